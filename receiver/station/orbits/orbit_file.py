"""An orbit file as numbered lines, and the complaints that can be made about one."""

import gzip
import logging
import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from io import BufferedIOBase
from pathlib import Path

from dsp.timescales import gps_from_calendar
from receiver.core.errors import InputError, blaming
from receiver.core.files import decode_text

MAX_BYTES = 64 * 2**20
MAX_LINES = 1_500_000
RADIUS_RANGE_M = (15e6, 55e6)
"""Every navigation satellite keeps well inside these distances from the Earth's centre."""

_OTHER_PACKINGS = {b"\x1f\x9d": "compress (.Z)", b"PK\x03\x04": "zip", b"BZh": "bzip2"}
_DATE = re.compile(r" *(\d{4})" + r" +(\d\d?)" * 4 + r" +([0-6]?\d(?:\.\d*)?|\.\d+) *")
_HEADER = re.compile(r" {4,5}\d\.\d\d? .{50,51}RINEX VERS|#[a-d][PV]\d{4}[ \d]{12}")

log = logging.getLogger("seaglint")


@dataclass(frozen=True)
class Document:
    path: Path
    lines: list[tuple[int, str]]
    """Those that are not blank, each after its number, without trailing spaces."""
    is_cut: bool = False
    """Known from the packing; a plain file can be cut without it showing here."""

    @classmethod
    def of(cls, path: Path, text: str, is_cut: bool = False) -> "Document":
        if text.count("\n") > MAX_LINES:
            raise InputError(f"{path} is over the limit of {MAX_LINES:,} lines for an orbit file")
        text = text.replace("\ufeff", "")  # joined files may each bring one
        numbered = enumerate(map(str.rstrip, text.split("\n")), 1)
        return cls(path, [(number, line) for number, line in numbered if line], is_cut)

    def parts(self) -> Iterator["Document"]:
        """The RINEX or SP3 files that were joined to make this one, or else just itself."""
        lines: list[tuple[int, str]] = []
        for number, line in self.lines:
            if lines and ("RINEX" in line or "#" in line) and (header := _HEADER.search(line)):
                if end := line[: header.start()].rstrip():  # the file before had no last line end
                    lines.append((number, end))
                yield Document(self.path, lines)
                lines, line = [], line[header.start() :]
            lines.append((number, line))
        yield replace(self, lines=lines)

    def error(self, number: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {number}: {problem}")

    def warn(self, problem: str) -> None:
        log.warning("%s: %s", self.path, problem)

    def warn_if_cut(self, ends_early: bool) -> None:
        if ends_early or self.is_cut:
            self.warn(f"cut short at line {self.lines[-1][0]}; using what comes before")

    def is_last(self, number: int) -> bool:
        return number == self.lines[-1][0]

    def gps_s(self, number: int, text: str, scale: str) -> float:
        """From year, month, day, hour, minute and second."""
        try:
            if match := _DATE.fullmatch(text):
                year, month, day, hour, minute = map(int, match.groups()[:5])
                time = datetime(year, month, day, hour, minute, tzinfo=UTC)
                if 1980 <= year < 2200:
                    return gps_from_calendar(time + timedelta(seconds=float(match[6])), scale)
        except ValueError:
            pass
        raise self.error(number, f"{text.strip()!r} is not a date and time")


def read_document(path: Path) -> Document:
    """From a plain or gzipped file."""
    with blaming(f"cannot read {path}"), path.open("rb") as file:
        start = file.peek(4)
        for magic, packing in _OTHER_PACKINGS.items():
            if start.startswith(magic):
                raise InputError(f"{path} is packed with {packing}; unpack it, or use gzip")
        is_gzipped = start.startswith(b"\x1f\x8b")
        content, is_cut = _content(path, gzip.GzipFile(fileobj=file) if is_gzipped else file)
    return Document.of(path, decode_text(content), is_cut)


def is_needed(satellite: str) -> bool:
    """Most stations use no Galileo or SBAS orbit, so a faulty one must not cost them the file."""
    return satellite[0] not in "ES"


def some_of(names: Iterable[str], limit: int = 4) -> str:
    """The first few, fit to print."""
    listed = [re.sub(r"[^ -~]", "?", name[:40]) for name in dict.fromkeys(names)]
    rest = f" and {len(listed) - limit} more" if len(listed) > limit else ""
    return ", ".join(listed[:limit]) + rest


def _content(path: Path, file: BufferedIOBase) -> tuple[bytes, bool]:
    content = bytearray()
    try:
        while chunk := file.read1(2**20):
            content += chunk
            if len(content) > MAX_BYTES:
                limit = f"{MAX_BYTES / 2**20:g} MiB"
                raise InputError(f"{path} is over the limit of {limit} for an unpacked orbit file")
    except EOFError:
        return bytes(content), True
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file: {error}") from None
    return bytes(content), False
