"""A bench's transmitter, in a process of its own: `python -m receiver.tasks.bench.transmitter`.

It reads its request as a line of JSON, and answers with the name of its output. At the next line it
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
from typing import IO, Any

from receiver.core.child_process import start_child
from receiver.core.errors import InputError, SeaglintError
from receiver.sources.radios.feed import Tuned
from receiver.tasks.bench.outputs import OutputConfig
from receiver.tasks.bench.playback import Player, Transmission, read_spool, silence

_GRACE_S = 1.0


class Transmitter:
    """The process, as the bench sees it."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def open(self, output: OutputConfig, tuned: Tuned, spool: IO[bytes]) -> str:
        """Gives the output's name, which for a socket is its address."""
        self._process = start_child(__name__, descriptors=[spool.fileno()], stdout=subprocess.PIPE)
        self._send(
            output=output.model_dump(mode="json", exclude_unset=True),
            tuned=tuned,
            spool=spool.fileno(),
        )
        return str(self._answer()["name"])

    def play(self) -> Transmission:
        """Returns when the spool has been played."""
        self._send()
        return Transmission(**self._answer())

    def close(self) -> None:
        if self._process and self._process.stdin:
            with suppress(BrokenPipeError):
                self._process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(2 * _GRACE_S)
            self._process.kill()
            self._process.wait()

    def _send(self, **request: Any) -> None:
        assert self._process
        assert self._process.stdin
        with suppress(BrokenPipeError, ValueError):  # then there is no answer either
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
            self._process.stdin.flush()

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
    request = json.loads(sys.stdin.readline() or sys.exit())
    output, go, stopped = OutputConfig(**request["output"]), threading.Event(), threading.Event()
    threading.Thread(target=_watch_bench, args=(go, stopped), daemon=True).start()

    def exit_if_stopped(_: float) -> None:
        if stopped.is_set():
            sys.exit()

    with ExitStack() as cleanup:
        try:
            player = cleanup.enter_context(closing(Player(output, Tuned(*request["tuned"]))))
            print(json.dumps({"name": player.name}), file=answers)
            go.wait()
            exit_if_stopped(0)
            spool = os.fdopen(request["spool"], "rb")
            player.play(read_spool(spool, output.is_complex), exit_if_stopped)
            print(json.dumps(asdict(player.report())), file=answers)
            player.play(silence(output.is_complex), exit_if_stopped)
        except SeaglintError as error:
            answer = {"error": str(error), "is_bad_input": isinstance(error, InputError)}
            print(json.dumps(answer), file=answers)


def _watch_bench(go: threading.Event, stopped: threading.Event) -> None:
    while os.read(0, 16):
        go.set()
    stopped.set()
    go.set()
    time.sleep(_GRACE_S)  # to shut a radio down in good order
    os._exit(0)


if __name__ == "__main__":
    with suppress(BrokenPipeError):
        main()
