"""Reading and writing files: users' text in any encoding, our versioned JSON, whole writes."""

import codecs
import gzip
import io
import json
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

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


def read_unzipped(path: Path, max_bytes: int) -> bytes:
    """A file that may be gzipped. The limit holds for what it unpacks to as well."""
    content = read_bytes(path, max_bytes)
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(max_bytes + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path} is a gzip file that is damaged or cut short") from None
    if len(content) > max_bytes:
        raise InputError(f"{path} unpacks to over the limit of {max_bytes / 2**20:g} MiB")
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


def read_versioned(
    path: Path, max_bytes: int, *, name: str, own_format: str, newest: int, needs_format: bool
) -> dict[str, Any]:
    """The file's table, not yet validated. `name` is what an error calls such a file."""
    text = read_text(path, max_bytes)
    try:
        table = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not a {name}: it is not JSON, or is cut short") from None
    unsaid = None if needs_format else own_format
    if not isinstance(table, dict) or table.get("format", unsaid) != own_format:
        raise InputError(f"{path} is not a {name}")
    if isinstance(version := table.get("version"), int) and version > newest:
        raise InputError(f"{path} has version {version}; this seaglint reads up to {newest}")
    return table


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Gives a draft to write, which takes the place of `path` only if all goes well."""
    with blaming(f"cannot write {path}"):
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {path}: it is not an ordinary file")
        draft = path.with_name(f".{path.name[:50]}.{os.getpid()}")
        draft.touch()
    try:
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
