"""A bench's transmitter, in a process of its own: `python -m receiver.tasks.bench.transmitter`.

It reads its orders as a line of JSON, and answers with the name of its output. At the next line it
plays, reports, and then sends silence. It ends when its input closes, however that comes about.
"""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

import receiver
from receiver.core.errors import InputError, SeaglintError
from receiver.sources.radios.feed import Tuned
from receiver.tasks.bench.outputs import Outlet
from receiver.tasks.bench.playback import Player, Transmission, read_spool, silence

_GRACE_S = 1.0


class Transmitter:
    """The process, as the bench sees it."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def open(self, outlet: Outlet, tuned: Tuned, spool: IO[bytes]) -> str:
        """Gives the output's name, which for a socket is its address."""
        paths = [str(Path(receiver.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            pass_fds=[spool.fileno()],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
            process_group=0,  # Ctrl-C is for the bench
        )
        self._tell(
            outlet=outlet.model_dump(mode="json", exclude_unset=True),
            tuned=tuned,
            spool=spool.fileno(),
        )
        return str(self._answer()["name"])

    def play(self) -> Transmission:
        """Returns when the spool has been played."""
        self._tell()
        return Transmission(**self._answer())

    def close(self) -> None:
        if self._process and self._process.stdin:
            self._process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(2 * _GRACE_S)
            self._process.kill()
            self._process.wait()

    def _tell(self, **orders: Any) -> None:
        assert self._process
        assert self._process.stdin
        with suppress(BrokenPipeError, ValueError):  # then there is no answer either
            self._process.stdin.write(json.dumps(orders).encode() + b"\n")

    def _answer(self) -> dict[str, Any]:
        assert self._process
        assert self._process.stdout
        answer = json.loads(self._process.stdout.readline() or '{"error": "it died"}')
        if "error" in answer:
            kind = InputError if answer.get("is_bad_input") else SeaglintError
            raise kind(f"the transmitter: {answer['error']}")
        return dict(answer)


def main() -> None:
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # drivers chatter
    orders = json.loads(sys.stdin.readline() or sys.exit())
    outlet, go, dismissed = Outlet(**orders["outlet"]), threading.Event(), threading.Event()
    threading.Thread(target=_watch_bench, args=(go, dismissed), daemon=True).start()

    def leave_if_dismissed(_: float) -> None:
        if dismissed.is_set():
            sys.exit()

    with ExitStack() as cleanup:
        try:
            player = cleanup.enter_context(closing(Player(outlet, Tuned(*orders["tuned"]))))
            print(json.dumps({"name": player.name}), file=answers)
            go.wait()
            leave_if_dismissed(0)
            spool = os.fdopen(orders["spool"], "rb")
            player.play(read_spool(spool, outlet.is_complex), leave_if_dismissed)
            print(json.dumps(asdict(player.report())), file=answers)
            player.play(silence(outlet.is_complex), leave_if_dismissed)
        except SeaglintError as error:
            answer = {"error": str(error), "is_bad_input": isinstance(error, InputError)}
            print(json.dumps(answer), file=answers)


def _watch_bench(go: threading.Event, dismissed: threading.Event) -> None:
    while os.read(0, 16):
        go.set()
    dismissed.set()
    go.set()
    time.sleep(_GRACE_S)  # to shut a radio down in good order
    os._exit(0)


if __name__ == "__main__":
    with suppress(BrokenPipeError):
        main()
