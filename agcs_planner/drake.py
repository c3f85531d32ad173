"""Importing Drake where the locale would not let it."""

import locale
from contextlib import suppress
from importlib import import_module


def import_drake() -> None:
    """pydrake reads one of its own UTF-8 files in the locale's encoding, so that is UTF-8 for as long as it takes."""
    before = locale.setlocale(locale.LC_CTYPE)
    if locale.getpreferredencoding(False).lower() != "utf-8":
        with suppress(locale.Error):
            locale.setlocale(locale.LC_CTYPE, "C.UTF-8")
    try:
        import_module("pydrake.solvers")
        import_module("pydrake.geometry.optimization")
    finally:
        locale.setlocale(locale.LC_CTYPE, before)
