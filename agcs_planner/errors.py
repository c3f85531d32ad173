"""The errors that the package raises, and the wording that they share."""

import difflib
from collections.abc import Iterable

from agcs_planner.reasons import Reason

Location = tuple[str | int, ...]


class AgcsError(Exception):
    """The base of every error of this package. A Result that reports the error has its `status` and its `reason`."""

    status = "error"
    reason = Reason.INTERNAL_ERROR

    def __init__(self, *args: object, reason: Reason | None = None) -> None:
        super().__init__(*args)
        if reason:
            self.reason = reason


class InvalidInput(AgcsError):
    """A mission, a map or a result is invalid. `location` is the path to the faulty field, if there is one."""

    status = "invalid"
    reason = Reason.BAD_INPUT

    def __init__(self, message: str, location: Location = (), *, reason: Reason | None = None) -> None:
        super().__init__(f"{dotted(location)}: {message}" if location else message, reason=reason)
        self.location = location


class Infeasible(AgcsError):
    """It is proved that no plan exists."""

    status = "infeasible"
    reason = Reason.NO_ROUTE


class OutOfBudget(AgcsError):
    """The solver had to stop. That proves nothing about the mission. By default, one of its tables grew too large."""

    status = "timeout"
    reason = Reason.TOO_LARGE


class OutOfMemory(OutOfBudget):
    """The system gave the process no more memory."""

    reason = Reason.OUT_OF_MEMORY

    def __init__(self, message: str = "the memory ran out") -> None:
        super().__init__(message)


class BrokenRule(AgcsError):
    """The verifier refuses a trajectory."""

    reason = Reason.VERIFICATION_FAILED


def is_out_of_memory(fault: Exception) -> bool:
    """Return whether a library failed for lack of memory. GEOS passes C++'s `bad_alloc` on as an error of its own."""
    return isinstance(fault, MemoryError) or "bad_alloc" in str(fault)


def dotted(location: Location) -> str:
    """Format a location as a path. For example, ("map", "obstacles", 3) gives "map.obstacles[3]"."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location).removeprefix(".")


def listed(names: Iterable[str], conjunction: str = "and") -> str:
    """Join the names into a phrase, such as "a, b and c"."""
    *first, last = list(names) or [""]
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def unknown(kind: str, name: str, choices: Iterable[str]) -> str:
    """Return a message that `name` is not among `choices`. It suggests the closest choice, or lists the choices."""
    choices = list(choices)
    if nearest := difflib.get_close_matches(name, choices, n=1, cutoff=0.5):
        return f"unknown {kind} '{name}'; did you mean '{nearest[0]}'?"
    if not choices:
        return f"unknown {kind} '{name}'; there are none"
    return f"unknown {kind} '{name}'; choose from {', '.join(choices[:16])}{', ...' if choices[16:] else ''}"
