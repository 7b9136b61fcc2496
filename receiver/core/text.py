"""The one place where users' text files are decoded."""

import codecs
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from receiver.core.errors import InputError, blaming

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # before UTF-16's, which it begins with
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CHINESE_CODE_PAGES = ("gb18030", "big5")


def read_text(path: Path, max_bytes: int) -> str:
    """A file whose meaning is all in ASCII, however it was saved, with plain line ends."""
    return decode_text(read_bytes(path, max_bytes))


def read_bytes(path: Path, max_bytes: int) -> bytes:
    with blaming(f"cannot read {path}"), path.open("rb") as file:
        content = file.read(max_bytes + 1)
    if len(content) > max_bytes:
        raise InputError(f"{path} is over the limit of {max_bytes / 2**20:g} MiB for such a file")
    return content


def decode_text(content: bytes, encoding: str | None = None, clues: Sequence[str] = ()) -> str:
    """`encoding` is for a file that marks none. `clues` are words that give away a code page."""
    encoding = _marked_encoding(content) or encoding or _unmarked_encoding(content, clues)
    # An unknown code page can only spoil names, comments and descriptions, so it is no error.
    text = content.decode(encoding, errors="replace").removeprefix("\ufeff")
    return re.sub(r"\r+\n?", "\n", text).replace("\u00a0", " ").rstrip("\x1a")


def line_end(start: bytes) -> bytes:
    """What ends the lines of a file that starts so, for cutting it before it is decoded."""
    encoding = _marked_encoding(start) or "ascii"
    feed, carriage_return = "\n".encode(encoding), "\r".encode(encoding)
    return carriage_return if feed not in start and carriage_return in start else feed


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    if b"\0" in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return None


def _unmarked_encoding(content: bytes, clues: Sequence[str]) -> str:
    with suppress(UnicodeDecodeError):
        content.decode("utf-8")
        return "utf-8"
    for encoding in _CHINESE_CODE_PAGES if clues else ():
        text = content.decode(encoding, errors="replace")
        if any(clue in text for clue in clues):
            return encoding
    return "cp1252"  # the common code pages agree on the no-break space
