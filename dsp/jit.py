"""The one set of numba options that every kernel uses."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile a function to machine code, cached on disk.

    Kernels release the GIL, so a process can still notice that it has been told to stop.
    """
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inner_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so can skip counting references to its arrays."""
    return cast(Function, numba.njit(**_OPTIONS, _nrt=False)(function))
