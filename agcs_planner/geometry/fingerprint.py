"""A checksum of all that numba compiles into a kernel, whichever file it comes from.

numba freezes the value of each global into the machine code, and copies in each function that is called. Its cache
looks only at the kernel's own file.
"""

import linecache
import sys
import zlib
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def fingerprint(function: FunctionType) -> int:
    """Call this once the function's module is imported, since it may use a name that is defined below it."""
    describer = _Describer(function.__module__.partition(".")[0])
    own_file = Path(str(sys.modules[function.__module__].__file__)).read_bytes()
    # The types of the arguments are not named in the code, but the module imports them for its annotations.
    types = [value for _, value in sorted(function.__globals__.items()) if _is_a_data_type(value)]
    return zlib.crc32(own_file + describer.describe((function, *types)).encode())


class _Describer:
    """Makes a text that is the same in every process. What belongs to another package is described by its name."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._described: set[object] = set()  # functions, classes and modules, which can refer to each other

    def describe(self, value: Any) -> str:
        value = getattr(value, "py_func", value)  # the function inside a kernel
        if isinstance(value, np.ndarray):
            return f"array {value.dtype} {value.shape} {zlib.crc32(value.tobytes())}"
        if isinstance(value, tuple):
            return f"{getattr(value, '_fields', '')}({', '.join(map(self.describe, value))})"
        if isinstance(value, frozenset):
            return str(sorted(map(self.describe, value)))
        if isinstance(value, CodeType):
            return self.describe((value.co_code, value.co_names, value.co_varnames, value.co_consts))
        if isinstance(value, ModuleType):
            return value.__name__
        if not callable(value):
            return repr(value)

        name = f"{getattr(value, '__module__', '')}.{getattr(value, '__name__', '')}"
        if not self._is_ours(name) or value in self._described:
            return name
        self._described.add(value)
        return name + self.describe(self._parts_of(value) if isinstance(value, FunctionType) else _layout_of(value))

    def _parts_of(self, function: FunctionType) -> tuple[Any, ...]:
        code = function.__code__
        decorator = linecache.getline(code.co_filename, code.co_firstlineno)  # it sets the compiler's options
        closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
        used = tuple(self._values_of(sorted(set(_names_in(code))), function.__globals__, frozenset()))
        return decorator, code, function.__defaults__, closure, used

    def _values_of(self, names: list[str], scope: dict[str, Any], entered: frozenset[ModuleType]) -> Iterator[Any]:
        """Also through our modules, as in `limits.SECONDS`."""
        for value in (scope[name] for name in names if name in scope):
            yield value
            if isinstance(value, ModuleType) and self._is_ours(value.__name__) and value not in entered:
                yield from self._values_of(names, vars(value), entered | {value})

    def _is_ours(self, dotted_name: str) -> bool:
        return dotted_name.partition(".")[0] == self._package


def _names_in(code: CodeType) -> Iterator[str]:
    """Of globals and attributes, also in nested functions and comprehensions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_a_data_type(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, tuple | Enum)


def _layout_of(kind: Any) -> tuple[Any, ...]:
    """The members of an enum, or the fields of a named tuple with their defaults and nested types."""
    if not _is_a_data_type(kind):
        return ()
    if issubclass(kind, Enum):
        return tuple(kind)
    nested = filter(_is_a_data_type, kind.__annotations__.values())
    return getattr(kind, "_fields", ()), tuple(getattr(kind, "_field_defaults", {}).items()), *nested
