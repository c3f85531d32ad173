"""Compiling the few loops that a profile named."""

import logging
import sys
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

    `warm_up.py` must reach every kernel. The cache notices a change in the kernel's file, and in those of the package
    from which that imports a function or a class.
    """
    # numba unpickles a cache's index before it sees that it is stale, and fails if a type in it has since been renamed.
    # It names the cache after the function, so each version of the files gets its own.
    function.__qualname__ += f"_{_fingerprint(function.__module__):x}"
    # It also names it after the folder. An installation made of links is to share the cache of its source tree.
    source = Path(function.__code__.co_filename).resolve()
    function.__code__ = function.__code__.replace(co_filename=str(source))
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
def _fingerprint(module: str) -> int:
    used = {getattr(value, "__module__", None) or "" for value in vars(sys.modules[module]).values()}
    own = sorted({module, *(name for name in used if name.startswith("agcs_planner."))})
    return zlib.crc32(b"".join(Path(str(sys.modules[name].__file__)).read_bytes() for name in own))


@cache
def _warn_of_no_cache() -> None:
    _log.warning(
        "there is no writable folder for the compiled kernels, so every start compiles them for about a minute; "
        "set NUMBA_CACHE_DIR to one"
    )
