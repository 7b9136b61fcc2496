"""The kinds of array that pass between modules, and small operations on them.

Docstrings give shapes as (rows, lags), with … for any axes. A name's ending is its unit.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
Records = NDArray[Any]
"""An array with a structured dtype."""

_TONE_ROW = 256


def power(values: Complexes) -> Floats:
    """Squared magnitude, without the square root that `abs` takes."""
    return values.real**2 + values.imag**2


def means_of(count: int, rows: Complexes) -> Complexes:
    """Of every `count` rows, which must divide their number. It is quicker than `mean`."""
    parts = np.ascontiguousarray(rows).view(rows.real.dtype)
    groups = parts.reshape(-1, count, parts.shape[1])
    return (np.full(count, 1 / count, parts.dtype) @ groups).view(rows.dtype)


def tone(cycles_per_sample: float, count: int, start_cycles: float = 0.0) -> Complexes:
    """exp(2πj·(start + n·cycles per sample)). Returns complex64 (count,).

    It is the product of a slow and a fast tone, which saves nearly all exponentials.
    """
    slow = np.exp(2j * np.pi * (start_cycles + cycles_per_sample * np.arange(0, count, _TONE_ROW)))
    fast = np.exp(2j * np.pi * cycles_per_sample * np.arange(_TONE_ROW))
    return np.outer(slow.astype(np.complex64), fast.astype(np.complex64)).ravel()[:count]


def wrapped_deg(angle_deg: Any) -> Any:
    """The same angle, from −180° up to 180°; also for arrays."""
    return (angle_deg + 180) % 360 - 180


def vertex_offset(before: float, peak: float, after: float) -> float:
    """Where a parabola through three evenly spaced values peaks, in steps from the middle one."""
    curvature = before - 2 * peak + after
    return float(np.clip(0.5 * (before - after) / curvature, -1, 1)) if curvature < 0 else 0.0


def contiguous(rows: NDArray[Any]) -> NDArray[Any]:
    """`np.ascontiguousarray`, but quick for one of several interleaved channels."""
    return rows if rows.flags.c_contiguous else copy_rows(rows, np.empty(rows.shape, rows.dtype))


def copy_rows(rows: NDArray[Any], out: NDArray[Any]) -> NDArray[Any]:
    """Into a contiguous array of the same shape and type, which is returned."""
    if rows.flags.c_contiguous or rows.ndim != 2 or not rows[0].flags.c_contiguous:
        out[...] = rows
        return out
    row_bytes, frame_bytes = rows[0].nbytes, rows.strides[0]
    if {row_bytes, frame_bytes} <= {1, 2, 4, 8}:
        # Narrowing whole frames is vectorised, and so ten times as fast as a strided copy. Frames
        # that start at the channel have it in their low bytes. The last may not be all there.
        frames = as_strided(rows[0].view(np.uint8), ((len(rows) - 1) * frame_bytes,), (1,))
        narrow = out[:-1].reshape(-1).view(f"<u{row_bytes}")
        np.copyto(narrow, frames.view(f"<u{frame_bytes}"), casting="unsafe")
        out[-1] = rows[-1]
    else:
        out.view(f"V{row_bytes}")[...] = rows.view(f"V{row_bytes}")
    return out
