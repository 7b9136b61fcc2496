"""Named arrays as one blob, in numpy's own .npz format, which needs no seaglint to read."""

import io
import sqlite3
from collections.abc import Mapping
from typing import Any

import numpy as np


class DamagedBlobError(sqlite3.DatabaseError):
    """SQLite does not check a blob's content, but this is damage to its file all the same."""


def pack(arrays: Mapping[str, Any]) -> bytes:
    """Those that are None are left out."""
    buffer = io.BytesIO()
    np.savez(buffer, **{name: each for name, each in arrays.items() if each is not None})
    return buffer.getvalue()


def unpack(blob: bytes) -> dict[str, Any]:
    """Arrays with no dimension come back as numbers."""
    try:
        with np.load(io.BytesIO(blob), allow_pickle=False) as archive:
            return {name: array if array.ndim else array.item() for name, array in archive.items()}
    except Exception as error:  # zipfile and numpy's header parser raise many kinds
        raise DamagedBlobError(f"stored arrays are damaged ({error})") from None
