"""Files and folders of any kind of orbit, as one book."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dsp.geometry.orbits import Orbit, OrbitBook
from receiver.errors import InputError, blaming
from receiver.orbits.document import Document, log, read_document
from receiver.orbits.labels import is_label_list, read_labels
from receiver.orbits.rinex import is_rinex, read_rinex
from receiver.orbits.sp3 import is_sp3, read_sp3
from receiver.orbits.tle import is_tle, read_tle

_NO_ORBIT = "no orbit of a BeiDou, GPS or QZSS satellite"


def load_orbits(paths: Sequence[Path]) -> OrbitBook:
    """A file that is named must be usable. One that merely lies in a folder may be passed over."""
    orbits: list[Orbit] = []
    labels: dict[str, str] = {}
    waiting: list[tuple[Document, bool]] = []  # TLEs, for labels that may come later
    for path, is_named in _files(paths):
        with _excusing(not is_named):
            document = read_document(path)
            if not document.lines:
                raise InputError(f"{path} is empty")
            if is_rinex(document):
                orbits += _some(document, read_rinex(document))
            elif is_sp3(document):
                orbits += _some(document, read_sp3(document))
            elif is_tle(document):
                waiting.append((document, is_named))
            elif is_label_list(document):
                labels = read_labels(document, labels)
            else:
                raise InputError(f"{path} is not a RINEX navigation, SP3 or TLE file")
    for document, is_named in waiting:
        with _excusing(not is_named):
            orbits += _some(document, read_tle(document, labels))
    if paths and not orbits:
        raise InputError(f"there is {_NO_ORBIT} in {', '.join(map(str, paths))}")
    return OrbitBook(orbits)


def _files(paths: Sequence[Path]) -> Iterator[tuple[Path, bool]]:
    for path in paths:
        with blaming(f"cannot read {path}"):
            inside = sorted(path.iterdir()) if path.is_dir() else None
        if inside is None:
            yield path, True
        else:
            yield from ((each, False) for each in inside if each.is_file() and each.name[0] != ".")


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
