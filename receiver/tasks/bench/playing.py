"""Playing blocks at their true pace, and counting the times that this fails."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from receiver.core.results import Report
from receiver.sources.radios.feed import Tuned
from receiver.tasks.bench.outlet import Outlet
from receiver.tasks.bench.radio_output import RadioOutput
from receiver.tasks.bench.socket_output import SocketOutput

MAX_LATE_S = 0.5
"""Past this, a receiver may take the wait for a gap."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Transmission(Report):
    kind = "transmission"
    to: str
    duration_s: float
    underflows: int
    late_s: float
    """The furthest that it fell behind the clock."""
    untaken_s: float


class Player:
    def __init__(self, outlet: Outlet, tuned: Tuned) -> None:
        self._output = (RadioOutput if outlet.driver else SocketOutput)(outlet, tuned)
        self.name = self._output.name
        self._rate_hz, self._is_complex = tuned.sample_rate_hz, outlet.is_complex
        self._started_s: float | None = None
        self._samples = self._lapses = 0
        self._worst_late_s, self._is_late = 0.0, False

    def play(
        self, blocks: Iterable[Floats], on_progress: Callable[[float], None] = lambda _: None
    ) -> None:
        """Progress is in seconds. A later call carries on from this one."""
        for block in blocks:
            if self._started_s is None:
                self._output.start()
                self._started_s = time.monotonic()
            if self._is_complex and block.shape[2] == 1:
                # With no Q the signals stay where they were, whichever side of the centre that is.
                block = np.concatenate((block, np.zeros_like(block)), axis=2)
            if not self._output.keeps_pace:
                self.wait()
            self._note_lateness()
            self._output.write(block)
            self._samples += block.shape[1]
            on_progress(self._samples / self._rate_hz)

    def wait(self) -> None:
        """Until all that was played is due."""
        time.sleep(max(0.0, -self._late_s()))

    def report(self) -> Transmission:
        return Transmission(
            to=self.name,
            duration_s=self._samples / self._rate_hz,
            underflows=max(self._output.underflows, self._lapses),  # not every driver counts
            late_s=round(self._worst_late_s, 3),
            untaken_s=self._output.untaken_samples / self._rate_hz,
        )

    def close(self) -> None:
        self._output.close()

    def _late_s(self) -> float:
        now_s = time.monotonic()
        return now_s - (self._started_s or now_s) - self._samples / self._rate_hz

    def _note_lateness(self) -> None:
        """A lapse counts once, and lasts until half of the allowance has been won back."""
        late_s = self._late_s()
        if late_s > MAX_LATE_S and not self._is_late:
            self._lapses, self._is_late = self._lapses + 1, True
        elif late_s <= MAX_LATE_S / 2:
            self._is_late = False
        self._worst_late_s = max(self._worst_late_s, late_s)
