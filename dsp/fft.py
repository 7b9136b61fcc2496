"""FFTW plans, made once and reused."""

import threading
from functools import lru_cache
from typing import Any

import numpy as np


def planned_fft(shape: tuple[int, ...], inverse: bool = False) -> Any:
    """An unscaled complex64 transform of the last axis: fill `input_array`, then `execute()`."""
    return _plan(shape, inverse, threading.get_ident())  # a plan owns its arrays


@lru_cache(maxsize=16)
def _plan(shape: tuple[int, ...], inverse: bool, _thread: int) -> Any:
    import pyfftw  # slow to import, and a coastal reflector never needs it

    return pyfftw.FFTW(
        pyfftw.empty_aligned(shape, np.complex64),
        pyfftw.empty_aligned(shape, np.complex64),
        direction="FFTW_BACKWARD" if inverse else "FFTW_FORWARD",
        # A measured plan differs from run to run, and so would the last bits of its results.
        flags=("FFTW_ESTIMATE",),
    )
