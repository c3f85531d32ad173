"""Compiling the few loops that a profile named."""

import logging
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import register_jitable

_log = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and keep the machine code on disk if there is a place for it.

    `warm_up.py` must reach every kernel. The cache notices a change only in the file of the kernel that Python calls,
    so a kernel's helpers belong in its own file.
    """
    # numba unpickles a cache's index before it sees that it is stale, and fails if a type in it has since been renamed.
    # It names the cache after the function, so each version of the file gets its own.
    function.__qualname__ += f"_{zlib.crc32(Path(function.__code__.co_filename).read_bytes()):x}"
    try:
        return cast(Function, njit(cache=True)(function))
    except RuntimeError:  # neither the installation nor the home folder is writable
        _warn_of_no_cache()
        return cast(Function, njit(function))


def borrowing(function: Function) -> Function:
    """A helper that only kernels call and that makes no array, so that no time goes to counting references to those."""
    return cast(Function, register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function))


def inlined(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it."""
    return cast(Function, njit(inline="always")(function))


@cache
def _warn_of_no_cache() -> None:
    _log.warning(
        "there is no writable folder for the compiled kernels, so every start compiles them for about a minute; "
        "set NUMBA_CACHE_DIR to one"
    )
