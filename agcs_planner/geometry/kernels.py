"""Compiling the few loops that a profile named."""

import logging
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from agcs_planner.geometry.fingerprint import fingerprint

_log = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and keep the machine code on disk if there is a place for it.

    `warm_up.py` must reach every kernel. The cache notices a change in the kernel's file, and in the constants,
    functions and types that the kernel uses from other files of the package.
    """
    # numba names the cache after the folder. An installation made of links is to share the cache of its source tree.
    source = Path(function.__code__.co_filename).resolve()
    function.__code__ = function.__code__.replace(co_filename=str(source))
    dispatcher: Any = njit(function)

    def compile_first(signature: Any) -> Any:
        """Only now is every name defined that the kernel uses."""
        with global_compiler_lock:
            if vars(dispatcher).pop("compile", None):
                _enable_cache(dispatcher)
        return dispatcher.compile(signature)

    dispatcher.compile = compile_first
    return cast(Function, dispatcher)


def borrowing(function: Function) -> Function:
    """A helper that only kernels call and that makes no array, so that no time goes to counting references to those."""
    return cast(Function, register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function))


def inlined(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it."""
    return cast(Function, njit(inline="always")(function))


def _enable_cache(dispatcher: Any) -> None:
    # numba names the cache after the function, so each fingerprint gets its own. That also keeps numba from unpickling
    # a stale index, which fails if a type in it has since been renamed.
    options = zlib.crc32(Path(__file__).read_bytes())  # the decorators above set the compiler's
    dispatcher.py_func.__qualname__ += f"_{fingerprint(dispatcher.py_func) ^ options:x}"
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # neither the installation nor the home folder is writable
        _warn_of_no_cache()


@cache
def _warn_of_no_cache() -> None:
    _log.warning(
        "there is no writable folder for the compiled kernels, so every start compiles them for about a minute; "
        "set NUMBA_CACHE_DIR to one"
    )
