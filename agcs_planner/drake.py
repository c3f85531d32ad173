"""Imports Drake safely in a locale whose encoding is not UTF-8."""

import locale
from contextlib import suppress
from importlib import import_module


def import_drake() -> None:
    """Import the pydrake modules that the planner uses.

    During its import, pydrake reads one of its own UTF-8 files with the locale's encoding. So this function switches
    the locale to UTF-8 for the import, and then restores it.
    """
    previous_locale = locale.setlocale(locale.LC_CTYPE)
    if locale.getpreferredencoding(False).lower() != "utf-8":
        with suppress(locale.Error):
            locale.setlocale(locale.LC_CTYPE, "C.UTF-8")
    try:
        import_module("pydrake.solvers")
        import_module("pydrake.geometry.optimization")
    finally:
        locale.setlocale(locale.LC_CTYPE, previous_locale)
