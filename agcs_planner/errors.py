"""The errors that the package raises, and the wording that they share."""

import difflib
from collections.abc import Iterable

Location = tuple[str | int, ...]


class AgcsError(Exception):
    """Base of every error of this package. `status` is the result status that it stands for."""

    status = "error"


class InvalidInput(AgcsError):
    """A mission, map or result is at fault. `location` is the path to the field, if one is to blame."""

    status = "invalid"

    def __init__(self, message: str, location: Location = ()) -> None:
        super().__init__(f"{dotted(location)}: {message}" if location else message)
        self.location = location


class Infeasible(AgcsError):
    """It is proved that no plan exists."""

    status = "infeasible"


class OutOfBudget(AgcsError):
    """Time, memory or corridors ran out, which proves nothing about the mission."""

    status = "timeout"


OUT_OF_MEMORY = "the memory ran out"


def is_out_of_memory(fault: Exception) -> bool:
    """GEOS passes on C++'s exception under a name of its own."""
    return isinstance(fault, MemoryError) or "bad_alloc" in str(fault)


class BrokenRule(AgcsError):
    """The verifier refuses a trajectory."""


def dotted(location: Location) -> str:
    """("map", "obstacles", 3) reads "map.obstacles[3]"."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location).removeprefix(".")


def listed(names: Iterable[str], conjunction: str = "and") -> str:
    """The names as a phrase: "a, b and c"."""
    *first, last = list(names) or [""]
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def unknown(kind: str, name: str, choices: Iterable[str]) -> str:
    """Say that `name` is not among `choices`, and which one is nearest."""
    choices = list(choices)
    if nearest := difflib.get_close_matches(name, choices, n=1, cutoff=0.5):
        return f"unknown {kind} '{name}'; did you mean '{nearest[0]}'?"
    if not choices:
        return f"unknown {kind} '{name}'; there are none"
    return f"unknown {kind} '{name}'; choose from {', '.join(choices[:16])}{', ...' if choices[16:] else ''}"
