"""The one set of numba options that every kernel uses."""

import inspect
import logging
import sys
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic, is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])


_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_INTRINSIC = type(intrinsic(lambda _context: None))


def kernel(function: Function) -> Function:
    """Compile a function to machine code, cached on disk.

    Kernels release the GIL, so a process can still notice that it has been told to stop.
    """
    return _compiled(function, _OPTIONS)


def inner_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so can skip counting references to its arrays."""
    return _compiled(function, _OPTIONS | {"_nrt": False})


def inlined(function: Function) -> Function:
    """A part of an inner kernel. Python cannot call it, which makes it quicker to compile."""
    options = _OPTIONS | {"_nrt": False, "forceinline": True}
    return cast(
        Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function)
    )


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    # numba names its cache after the function, and notices changes only to that function's file.
    if source := _source_of_imported_kernels(function.__module__):
        function.__qualname__ += f"_{zlib.crc32(source.encode()):08x}"
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba can write neither beside the source nor in the user's home
        _warn_once()
        return cast(Function, numba.njit(**options)(function))


def _source_of_imported_kernels(module: str) -> str:
    """Of the modules from which this one takes kernels or intrinsics, and of theirs in turn."""
    compiled = (each for each in vars(sys.modules[module]).values() if _is_compiled(each))
    others = sorted({each.__module__ for each in compiled} - {module})
    return "".join(
        inspect.getsource(sys.modules[name]) + _source_of_imported_kernels(name) for name in others
    )


def _is_compiled(value: object) -> bool:
    return is_jitted(value) or isinstance(value, _INTRINSIC)


@cache
def _warn_once() -> None:
    logging.getLogger("seaglint").warning(
        "there is nowhere to keep compiled kernels, so every start is slow; "
        "set NUMBA_CACHE_DIR to a folder that you can write"
    )
