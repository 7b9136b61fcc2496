"""The one set of numba options that every kernel uses."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile a function to machine code, cached on disk.

    Kernels release the GIL, so a process can still notice that it has been told to stop.
    """
    return _compiled(function, _OPTIONS)


def inner_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so can skip counting references to its arrays."""
    return _compiled(function, _OPTIONS | {"_nrt": False})


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba can write neither beside the source nor in the user's home
        _warn_once()
        return cast(Function, numba.njit(**options)(function))


@cache
def _warn_once() -> None:
    logging.getLogger("seaglint").warning(
        "there is nowhere to keep compiled kernels, so every start is slow; "
        "set NUMBA_CACHE_DIR to a folder that you can write"
    )
