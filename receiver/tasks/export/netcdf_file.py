"""What all our netCDF files share: provenance, CF time, and being written whole or not at all."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from receiver import __version__
from receiver.core.errors import SeaglintError
from receiver.core.files import whole_file
from receiver.core.results import iso_time

TIME_ATTRIBUTES = {
    "standard_name": "time",
    "units": "microseconds since 1970-01-01 00:00:00",
    "calendar": "standard",
    "units_metadata": "leap_seconds: none",
}
"""Keep such times as int64: xarray decodes a float64 only to within 0.2 µs."""


def provenance(title: str, command: str, format_version: int) -> dict[str, Any]:
    """Global attributes. `command` is the seaglint command that makes such a file."""
    now = iso_time(datetime.now(UTC))
    return {
        "Conventions": "CF-1.11",
        "title": title,
        "source": f"GNSS reflectometry by seaglint {__version__}",
        "history": f"{now} seaglint {command}",
        "date_created": now,
        "seaglint_version": __version__,
        "seaglint_format_version": format_version,
    }


@contextmanager
def new_netcdf(path: Path, attributes: dict[str, Any]) -> Iterator[Any]:
    """An open `h5netcdf.File` with these global attributes, as a `whole_file`.

    Call its `require_written()` between batches, to stop as soon as the disk is full.
    """
    import h5netcdf

    with whole_file(path) as draft, _QuietFile(draft) as quiet:

        def require_written() -> None:
            if quiet.error:
                raise SeaglintError(f"cannot write {path}: {quiet.error.strerror}") from None

        try:
            with h5netcdf.File(quiet, "w") as file:
                file.require_written = require_written
                file.attrs.update(attributes)
                yield file
        finally:
            require_written()


class _QuietFile(io.FileIO):
    """HDF5 crashes the process if a write fails, or if it reads back other than it wrote. So once
    the disk is full, what is written is kept in memory until the file has been closed.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "r+")
        self.error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def write(self, content: Any) -> int:
        left = memoryview(content).cast("B")
        size = len(left)
        with self._noting():
            while left and not self.error:
                left = left[super().write(left) :]
        if left:
            self._unwritten.append((self.tell(), bytes(left)))
            self.seek(len(left), io.SEEK_CUR)
        return size

    def readinto(self, buffer: Any) -> int | None:
        if not self.error:
            return super().readinto(buffer)
        space, start = memoryview(buffer).cast("B"), self.tell()
        space[:] = bytes(len(space))
        super().readinto(space)
        for offset, content in self._unwritten:
            first, stop = max(start, offset), min(start + len(space), offset + len(content))
            if first < stop:
                space[first - start : stop - start] = content[first - offset : stop - offset]
        self.seek(start + len(space))
        return len(space)

    def truncate(self, size: int | None = None) -> int:
        with self._noting():
            return super().truncate(size)
        return 0

    @contextmanager
    def _noting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error
