"""Standard input and named pipes: read once, from start to end, in bounded memory."""

import os
import re
import select
from pathlib import Path

from receiver.core.errors import InputError

STDIN = Path("-")
_READ_BYTES = 1 << 16
_MAX_AHEAD_BYTES = 1 << 26


def is_pipe(path: Path) -> bool:
    return path == STDIN or path.is_fifo()


def descriptor_of(path: Path) -> int | None:
    """For a name that means something only to this process, as `<(zcat file)` gives."""
    match = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", str(path))
    return 0 if path in (STDIN, Path("/dev/stdin")) else int(match[1]) if match else None


class Pipe:
    def __init__(self, path: Path) -> None:
        known = descriptor_of(path)
        self._fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK) if known is None else os.dup(known)
        if os.isatty(self._fd):
            self.close()
            raise InputError("standard input is a terminal; pipe samples into it")
        self._held, self._held_offset, self._has_ended = bytearray(), 0, False
        self.partner: Pipe | None = None
        """The other channel's. One program may feed both, and stall if either fills."""

    def close(self) -> None:
        os.close(self._fd)

    def fileno(self) -> int:
        return self._fd

    def read_into(self, offset: int, space: memoryview) -> int:
        """Fewer bytes only at the end. What lies before `offset` is gone for good."""
        while True:
            passed = min(offset - self._held_offset, len(self._held))
            del self._held[:passed]
            self._held_offset += passed
            if self._has_ended or len(self._held) >= len(space):
                break
            waiting = [self]
            if (other := self.partner) and not other._has_ended:
                waiting += [other] * (len(other._held) < _MAX_AHEAD_BYTES)
            for pipe in select.select(waiting, [], [])[0]:
                pipe._held += (received := os.read(pipe._fd, _READ_BYTES))
                pipe._has_ended = not received
        count = min(len(space), len(self._held))
        with memoryview(self._held) as held:
            space[:count] = held[:count]
        return count
