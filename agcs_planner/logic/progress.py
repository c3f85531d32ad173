"""The progress of a mission: what has happened before a plan begins."""

import dataclasses
from collections.abc import Mapping
from dataclasses import InitVar, dataclass, replace
from typing import Any

import yaml

from agcs_planner.errors import InvalidInput, unknown
from agcs_planner.logic.ltl.residual import ResidualFormula
from agcs_planner.mission.model import Mission

# For each set of names in `Progress`, the kind of thing that the names refer to.
KINDS = {
    "held": "key",
    "fired": "trigger",
    "owed": "key",
    "spent": "key",
    "paid": "door",
    "opened": "door",
    "blocked": "door",
}


class _Dwells(dict[str, float]):
    """A dict that has a hash, like the other values in a `Progress`."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


for _dumper in (yaml.Dumper, yaml.SafeDumper):  # PyYAML knows only the plain dict
    _dumper.add_representer(_Dwells, _dumper.represent_dict)


class _WithRest:
    """Keeps `Progress.rest` in a slot, so that `vars` does not show it."""

    __slots__ = ("rest",)
    rest: Any


@dataclass(frozen=True)
class Progress(_WithRest):
    """What has happened before a plan begins, given by name. To replan, plan again from a later Progress.

    Users save and hash the fields, so each field must hold a plain, hashable value.
    """

    time: float = 0.0  # seconds of the mission's clock that have passed; the plan's own times start at 0
    held: frozenset[str] = frozenset()  # keys
    fired: frozenset[str] = frozenset()  # triggers
    owed: frozenset[str] = frozenset()  # keys that must be visited again or for the first time
    spent: frozenset[str] = frozenset()  # keys whose token is used up
    paid: frozenset[str] = frozenset()  # doors that have taken their token
    opened: frozenset[str] = frozenset()  # doors that are passable whatever their rules say
    blocked: frozenset[str] = frozenset()  # doors that are shut whatever their rules say
    # The residual formula. It is "true" once the formula is satisfied, and empty before the formula has begun.
    formula: str = ""
    # For each key in which the robot is stopped now: the seconds of its dwell that have already passed.
    dwelt: Mapping[str, float] = dataclasses.field(default_factory=dict, hash=False)
    # The remaining part of the plan that led here. Only `Planner.progress_along` sets it, and its type is internal.
    # It is not a field: `replace`, `copy` and `pickle` keep it, but `asdict` and `astuple` leave it out.
    rest: InitVar[Any] = None

    def __post_init__(self, rest: Any) -> None:
        for field in KINDS:
            object.__setattr__(self, field, frozenset(getattr(self, field)))
        object.__setattr__(self, "dwelt", _Dwells(self.dwelt))
        object.__setattr__(self, "rest", rest)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"dwelt": dict(self.dwelt), "rest": self.rest}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle. One of an earlier release has no `dwelt` and no `rest`."""
        vars(self).update({"dwelt": {}} | state)
        self.__post_init__(vars(self).pop("rest", None))

    def check(self, mission: Mission) -> None:
        """Raise InvalidInput if this progress does not fit the mission.

        The causes are an unknown name, a time that is negative or not finite, and a formula that is not made of parts
        of the mission's formula.
        """
        if not 0 <= self.time < float("inf"):
            raise InvalidInput("must be a finite number of seconds, 0 or more", ("progress", "time"))
        for field, kind in KINDS.items():
            known = getattr(mission, f"{kind}s")
            for name in sorted(getattr(self, field) - known.keys()):
                raise InvalidInput(unknown(kind, name, known), ("progress", field))
        for name, seconds in self.dwelt.items():
            # A dwell from `progress_along` is no typing error. The user may have removed its key since.
            if name not in mission.keys and name not in mission.doors and self.rest is None:
                raise InvalidInput(unknown("key or door", name, [*mission.keys, *mission.doors]), ("progress", "dwelt"))
            if not 0 <= seconds < float("inf"):
                raise InvalidInput("must be a finite number of seconds, 0 or more", ("progress", "dwelt", name))
        if self.formula:
            ResidualFormula(self.formula).check(mission)


del Progress.rest  # The default value would hide the slot.


def residual_formula(mission: Mission, progress: Progress) -> ResidualFormula:
    """Return the part of the mission's formula that the robot must still satisfy.

    If the formula has not begun, the fired triggers and the held keys are applied to it first.
    """
    return (
        ResidualFormula(progress.formula)
        if progress.formula
        else ResidualFormula.initial(mission, progress.held, progress.fired, progress.time)
    )


def lacks(progress: Progress, key: str) -> bool:
    """Return whether a visit to this key would still count, because the key is not held or is owed."""
    return key not in progress.held or key in progress.owed


def merge_earlier_progress(earlier: Progress, given: Progress, mission: Mission) -> Progress:
    """Return `given`, plus the progress of an earlier mission for the names that this mission also has.

    If one says that a door is opened and the other that it is blocked, `given` wins.
    """
    sets = {field: getattr(earlier, field).intersection(getattr(mission, f"{kind}s")) for field, kind in KINDS.items()}
    sets["opened"] -= given.blocked
    sets["blocked"] -= given.opened
    return replace(given, **{field: names | getattr(given, field) for field, names in sets.items()})  # type: ignore[arg-type]
