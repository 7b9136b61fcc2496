"""The one place where users' text files are decoded."""

import codecs
import re
from pathlib import Path

from receiver.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, which it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """A file whose meaning is all in ASCII, however it was saved, with plain line ends."""
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > max_bytes:
        raise InputError(f"{path} is over the limit of {max_bytes / 2**20:g} MiB for such a file")
    return decode_text(content)


def decode_text(content: bytes) -> str:
    # An unknown code page can only spoil comments and descriptions, so it is no error.
    text = content.decode(_encoding(content), errors="replace")
    return re.sub(r"\r+\n?", "\n", text).replace("\u00a0", " ").rstrip("\x1a")


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    if b"\0" in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"  # the common code pages agree on the no-break space
    return "utf-8"
