"""Carries observations from the store to a server: all of them, in order, and at least once.

The store is the queue, and is only read. How far a courier has come is in a small file of its own,
so that it never holds the lock that the sinks write under.
"""

import json
import logging
import threading
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Protocol

from receiver.core.errors import InputError, SeaglintError
from receiver.core.files import whole_file
from receiver.core.results import ObservationResult, Result, StationResult
from receiver.core.status import DeliveryStatus, Status
from receiver.store.observations import last_observation_id, live_observations_after

log = logging.getLogger("seaglint")

BOOKMARK_VERSION = 1
_FIRST_RETRY_S, _LAST_RETRY_S = 0.5, 30.0
_PARTING_S = 3.0
"""How long a run's end waits for a server. What is left goes with the next run."""


class Link(Protocol):
    """One kind of server. Any exception means that the connection is to be made anew."""

    name: str
    batch: int
    """The most observations in one `send`."""
    secret: str

    def see(self, event: Result | Status) -> None:
        """Called from the run's thread, unlike the rest."""

    def connected(self) -> AbstractContextManager[object]: ...

    def send(self, observations: Sequence[ObservationResult]) -> None:
        """Returns only once the server has said that it has them."""

    def tend(self, news: threading.Event) -> None:
        """Keep the connection well for a moment."""


class Bookmark:
    """The `id` of the last observation that was delivered. A new one starts at the store's end."""

    def __init__(self, folder: Path, name: str) -> None:
        self._path = folder / f"delivered-{name}.json"
        end = last_observation_id(folder)
        self.move_to(min(self._read(end), end))  # the store may have been replaced

    def move_to(self, last_id: int) -> None:
        self.last_id = last_id
        # On a full disk, a restart sends some observations twice.
        with suppress(OSError, SeaglintError), whole_file(self._path) as draft:
            draft.write_text(json.dumps({"version": BOOKMARK_VERSION, "last_id": last_id}))

    def _read(self, default: int) -> int:
        try:
            kept = json.loads(self._path.read_bytes())
            version, last_id = int(kept["version"]), int(kept["last_id"])
        except FileNotFoundError:
            return default
        except (OSError, ValueError, LookupError, TypeError, OverflowError):
            log.warning(f"{self._path} is damaged, so every stored observation will be sent again")
            return 0
        if version > BOOKMARK_VERSION:
            raise InputError(f"{self._path} has version {version}, and needs a newer seaglint")
        return max(0, last_id)


class Courier:
    def __init__(self, link: Link, folder: Path) -> None:
        self._link, self._folder, self._bookmark = link, folder, Bookmark(folder, link.name)
        self.status = DeliveryStatus(name=link.name)
        self._news, self._stop = threading.Event(), threading.Event()
        self._give_up_s = float("inf")
        self._retry_s = _FIRST_RETRY_S
        self._thread = threading.Thread(target=self._run, name=link.name, daemon=True)
        self._thread.start()

    def see(self, event: Result | Status) -> None:
        self._link.see(event)
        # With any update, the store may have taken observations that it had no room for.
        if isinstance(event, ObservationResult | StationResult):
            self._news.set()

    def close(self) -> None:
        self._give_up_s = time.monotonic() + _PARTING_S
        self._stop.set()
        self._news.set()
        self._thread.join(_PARTING_S)

    def _run(self) -> None:
        while True:
            is_last_try = self._stop.is_set()
            try:
                with self._link.connected():
                    self._deliver_until_stopped()
                return
            except Exception as error:  # whatever a server says, this thread must outlive it
                self._note_fault(error)
            if is_last_try:
                return
            self._rest()

    def _rest(self) -> None:
        """Until the next try, which is later each time. Meanwhile the backlog is counted."""
        until_s = time.monotonic() + self._retry_s
        self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S)
        while (left_s := until_s - time.monotonic()) > 0:
            self._news.clear()
            if self._stop.is_set():
                return
            with suppress(SeaglintError):
                self._waiting()
            self._news.wait(left_s)

    def _deliver_until_stopped(self) -> None:
        while True:
            self._news.clear()
            is_ending = self._stop.is_set()
            while (waiting := self._waiting()) and time.monotonic() < self._give_up_s:
                self._link.send(list(waiting.values()))
                self._bookmark.move_to(max(waiting))
            if not waiting:
                self._note_success()
            if is_ending:
                return
            self._link.tend(self._news)
            while not self._news.is_set():
                self._link.tend(self._news)

    def _waiting(self) -> dict[int, ObservationResult]:
        last_id, most = self._bookmark.last_id, self._link.batch
        batch, self.status.waiting = live_observations_after(self._folder, last_id, most)
        return batch

    def _note_success(self) -> None:
        self._retry_s = _FIRST_RETRY_S
        if self.status.fault:
            self.status.fault = None
            log.warning(f"[{self._link.name}] works again, and has every observation")

    def _note_fault(self, error: Exception) -> None:
        text = getattr(error, "strerror", None) or str(error) or type(error).__name__
        fault = printable(text, self._link.secret)
        if self.status.fault is None:
            log.warning(f"[{self._link.name}] fails: {fault}; observations wait in the store")
        self.status.fault = fault


def printable(text: str, secret: str) -> str:
    """A server's words as one short line, less the secret if it repeats that."""
    text = text.replace(secret, "…") if secret else text
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())[:200].rstrip(".")
