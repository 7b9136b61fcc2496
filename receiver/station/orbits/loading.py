"""Files and folders of any kind of orbit as one book, kept fresh while a station runs."""

import math
import threading
import time
from collections import ChainMap, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median_low

from dsp.geometry.orbits import Orbit, OrbitBook
from dsp.timescales import gps_from_utc, utc_from_gps
from receiver.core.errors import InputError, blaming
from receiver.station.orbits.cross_checks import NameCheck, consistent
from receiver.station.orbits.labels import (
    ElementSet,
    Labels,
    is_label_list,
    named_orbits,
    read_labels,
)
from receiver.station.orbits.omm import is_omm, read_omm
from receiver.station.orbits.orbit_file import Document, log, read_document
from receiver.station.orbits.rinex import is_rinex, read_rinex
from receiver.station.orbits.sp3 import is_sp3, read_sp3
from receiver.station.orbits.tle import is_tle, read_tle

_NO_ORBIT = "no orbit of a BeiDou, GPS, QZSS, Galileo or SBAS satellite"

LOOK_INTERVAL_S = 30.0

_Stamp = tuple[int, int] | None
"""A file's size and its time of change, or None if it cannot be reached."""


def load_orbits(paths: Sequence[Path]) -> OrbitBook:
    """A file that is named must be usable. One that merely lies in a folder may be passed over."""
    book = OrbitBook(OrbitReader().load(paths))
    NameCheck(book).by_orbits()
    return book


def files_at(path: Path) -> list[Path]:
    """The visible files in a folder, or else the path itself."""
    with blaming(f"cannot read {path}"):
        if not path.is_dir():
            return [path]
        return [each for each in sorted(path.iterdir()) if each.is_file() and each.name[0] != "."]


class OrbitReader:
    """It remembers each list of labels, for the element sets that it reads later."""

    def __init__(self) -> None:
        self._labels: dict[Path, Labels] = {}

    def load(self, paths: Sequence[Path]) -> list[Orbit]:
        orbits = self.read([file for path in paths for file in files_at(path)], required=paths)
        if paths and not orbits:
            raise InputError(f"there is {_NO_ORBIT} in {', '.join(map(str, paths))}")
        return orbits

    def read(self, files: Iterable[Path], required: Sequence[Path] = ()) -> list[Orbit]:
        """A faulty file is an error if it is required, and otherwise a warning."""
        by_file: dict[Path, Sequence[Orbit]] = {}
        unnamed: list[tuple[Document, list[ElementSet]]] = []  # their labels may come after them
        for path in files:
            with _excusing(path not in required):
                document = read_document(path)
                if not document.lines:
                    raise InputError(f"{path} is empty")
                if is_rinex(document) or is_sp3(document):
                    by_file[path] = _some(document, _of_parts(document))
                elif is_omm(document):  # first, as Space-Track's hold the two lines as well
                    unnamed.append((document, list(read_omm(document))))
                elif is_tle(document):
                    unnamed.append((document, list(read_tle(document))))
                elif is_label_list(document):
                    others = [each for origin, each in self._labels.items() if origin != path]
                    self._labels[path] = read_labels(document, dict(ChainMap(*others)))
                else:
                    raise InputError(f"{path} is not a RINEX navigation, SP3, TLE or OMM file")
        orbits, labels = consistent(by_file), dict(ChainMap(*self._labels.values()))
        for document, element_sets in unnamed:
            with _excusing(document.path not in required):
                orbits += _some(document, named_orbits(document, element_sets, labels))
        return orbits


def _of_parts(document: Document) -> list[Orbit]:
    orbits: list[Orbit] = []
    for part in document.parts():
        orbits += read_rinex(part) if is_rinex(part) else read_sp3(part)
    return orbits


def _some(document: Document, orbits: Sequence[Orbit]) -> Sequence[Orbit]:
    if not orbits:
        raise InputError(f"{document.path} has {_NO_ORBIT}")
    return orbits


@contextmanager
def _excusing(is_excused: bool) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not is_excused:
            raise
        log.warning("passed over a file: %s", error)


class OrbitFiles:
    """A book of orbits, and the files that it came from.

    Changed files add to the book, so a bad or half-written one takes nothing away.
    """

    def __init__(self, paths: Sequence[Path], is_restart: bool = False) -> None:
        """A restarted stage makes do with the files that are sound, since nobody is watching."""
        self._paths, self._reader = paths, OrbitReader()
        # Stamped before they are read, so that a change meanwhile is not missed.
        self._as_read = self._as_seen = self._stamps()
        reader = self._reader
        self.book = OrbitBook(reader.read(self._as_read) if is_restart else reader.load(paths))
        self.names = NameCheck(self.book)
        self.names.by_orbits()
        self._found: deque[Orbit] = deque()
        self._looking = threading.Thread()
        self._looked_s = time.monotonic()

    def refresh(self) -> None:
        """For a live run to call often. It never waits: a thread looks at the files."""
        if self._looking.is_alive():
            return
        if self._found:
            while self._found:
                self.book.add(self._found.popleft())
            self.names.by_orbits()
        if self._paths and time.monotonic() - self._looked_s >= LOOK_INTERVAL_S:
            self._looked_s = time.monotonic()
            self._looking = threading.Thread(target=self._look, name="orbits", daemon=True)
            self._looking.start()

    def _look(self) -> None:
        """Read what has changed and then stayed as it was, since a download takes a while."""
        stamps = self._stamps()
        settled = dict(sorted(stamps.items() & self._as_seen.items()))
        changed = [file for file in settled if (file, settled[file]) not in self._as_read.items()]
        self._as_seen, self._as_read = stamps, settled
        self._found.extend(self._reader.read(changed))

    def _stamps(self) -> dict[Path, _Stamp]:
        stamps: dict[Path, _Stamp] = {}
        for path in self._paths:
            try:
                stamps |= {file: _stamp(file) for file in files_at(path)}
            except InputError:  # reading it will say why
                stamps[path] = None
        return stamps


def _stamp(file: Path) -> _Stamp:
    with suppress(OSError):
        status = file.stat()
        return status.st_size, status.st_ctime_ns  # a download may set the other times
    return None


def own_day_gps_s(book: OrbitBook) -> float:
    """The first whole minute that the orbits cover, of the day that most of them are for."""
    middle_gps_s, reach_s = median_low(each[1:] for each in book.validities())
    midnight = utc_from_gps(middle_gps_s).replace(hour=0, minute=0, second=0, microsecond=0)
    too_early_s = max(0.0, middle_gps_s - reach_s - gps_from_utc(midnight))
    return gps_from_utc(midnight) + 60 * math.ceil(too_early_s / 60)
