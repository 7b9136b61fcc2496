"""Standard output and error for a live station, which cannot wait for whoever should read them."""

import io
import os
import threading
from collections import deque
from collections.abc import Callable
from typing import TextIO

MAX_WAITING_BYTES = 4 << 20
_FLUSH_S, _RETRY_S = 0.05, 0.5
_PIECE_BYTES = 4096
"""A pipe takes this much whole or not at all, and a slow reader is seen to make progress."""


class Spool(io.TextIOBase):
    """A thread writes the lines. When too many wait, the oldest are dropped, each of them whole."""

    def __init__(self, stream: TextIO, on_closed: Callable[[], None] = lambda: None) -> None:
        """`on_closed` is called if the reader goes for good, as `head` does."""
        stream.flush()
        self._stream, self._descriptor, self._on_closed = stream, stream.fileno(), on_closed
        self.dropped_lines = self.written_bytes = 0
        self.is_broken = False
        self._partial, self._waiting, self._waiting_bytes = "", deque[bytes](), 0
        self._is_writing = self._is_behind = self._has_ended = False
        self._changed = threading.Condition()
        threading.Thread(target=self._write_lines, daemon=True).start()

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._stream.encoding

    def isatty(self) -> bool:
        return self._stream.isatty()

    def fileno(self) -> int:
        return self._descriptor

    def write(self, text: str) -> int:
        with self._changed:
            *lines, self._partial = (self._partial + text).split("\n")
            for line in lines:
                self._waiting.append(f"{line}\n".encode(self.encoding, "replace"))
                self._waiting_bytes += len(self._waiting[-1])
            while self._waiting_bytes > MAX_WAITING_BYTES and len(self._waiting) > 1:
                self._take_oldest()
                self.dropped_lines += 1
            self._changed.notify_all()
        return len(text)

    def flush(self) -> None:
        """Waits a moment for a reader that has kept up so far, so that lines stay in order."""
        self._is_behind = not self.wait(0 if self._is_behind else _FLUSH_S)

    def wait(self, timeout_s: float) -> bool:
        """Whether no line is left to write."""
        with self._changed:
            return self._changed.wait_for(
                lambda: self.is_broken or not (self._waiting or self._is_writing), timeout_s
            )

    def close(self) -> None:
        """Gives up what still waits. The stream itself stays open."""
        with self._changed:
            self.dropped_lines += len(self._waiting) + self._is_writing
            self._waiting.clear()
            self._is_writing, self._has_ended = False, True
            self._changed.notify_all()

    def _take_oldest(self) -> bytes:
        self._waiting_bytes -= len(self._waiting[0])
        return self._waiting.popleft()

    def _write_lines(self) -> None:
        while not self.is_broken:
            with self._changed:
                self._is_writing = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._waiting or self._has_ended)
                if self._has_ended:
                    return
                line, self._is_writing = self._take_oldest(), True
            self._write(line)
        self._on_closed()

    def _write(self, line: bytes) -> None:
        """Past Python's own buffer, whose lock a blocked write would hold as the process ends."""
        while line and not (self._has_ended or self.is_broken):
            try:
                count = os.write(self._descriptor, line[:_PIECE_BYTES])
                line, self.written_bytes = line[count:], self.written_bytes + count
            except (BrokenPipeError, ConnectionResetError):
                self.is_broken = True
            except OSError:  # a file on a full disk, or a terminal that has hung up
                with self._changed:
                    self._changed.wait_for(lambda: self._has_ended, _RETRY_S)
