"""How far a mission has come."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from agcs_planner.errors import InvalidInput, unknown
from agcs_planner.logic.ltl.residual import ResidualFormula
from agcs_planner.mission.model import Mission

# What the names in each of its sets stand for.
KINDS = {
    "held": "key",
    "fired": "trigger",
    "owed": "key",
    "spent": "key",
    "paid": "door",
    "opened": "door",
    "blocked": "door",
}


@dataclass(frozen=True)
class Progress:
    """What has happened before a plan begins, by name. Replanning is planning from a later Progress."""

    time: float = 0.0  # seconds of the mission's clock that have passed; the plan's own times start at 0
    held: frozenset[str] = frozenset()  # keys
    fired: frozenset[str] = frozenset()  # triggers
    owed: frozenset[str] = frozenset()  # keys that must be visited again or for the first time
    spent: frozenset[str] = frozenset()  # keys whose token is used up
    paid: frozenset[str] = frozenset()  # doors that have had their token
    opened: frozenset[str] = frozenset()  # doors that are passable whatever their rules say
    blocked: frozenset[str] = frozenset()  # doors that are shut whatever their rules say
    formula: str = ""  # what is left of the mission's formula: "true" if nothing, and empty before it has begun
    # By key: the seconds of its dwell that the robot has already stood, where it stands now.
    dwelt: Mapping[str, float] = dataclasses.field(default_factory=dict, hash=False)
    # What is left of the plan that has come this far. Only `Planner.progress_along` makes it, and its type is internal.
    rest: Any = dataclasses.field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        for field in KINDS:
            object.__setattr__(self, field, frozenset(getattr(self, field)))
        object.__setattr__(self, "dwelt", dict(self.dwelt))

    def check(self, mission: Mission) -> None:
        """Raise InvalidInput for a name that the mission does not have."""
        if not 0 <= self.time < float("inf"):
            raise InvalidInput("must be a finite number of seconds from 0 on", ("progress", "time"))
        for field, kind in KINDS.items():
            known = getattr(mission, f"{kind}s")
            for name in sorted(getattr(self, field) - known.keys()):
                raise InvalidInput(unknown(kind, name, known), ("progress", field))
        for name, seconds in self.dwelt.items():
            if name not in mission.keys:
                raise InvalidInput(unknown("key", name, mission.keys), ("progress", "dwelt"))
            if not 0 <= seconds < float("inf"):
                raise InvalidInput("must be a finite number of seconds from 0 on", ("progress", "dwelt", name))
        if self.formula:
            ResidualFormula(self.formula).check(mission)


def residual_formula(mission: Mission, progress: Progress) -> ResidualFormula:
    """Before the formula has begun, it is given the triggers that have fired and the keys that are held."""
    return (
        ResidualFormula(progress.formula)
        if progress.formula
        else ResidualFormula.at_first(mission, progress.held, progress.fired)
    )


def lacks(progress: Progress, key: str) -> bool:
    """Whether a visit to this key would still count."""
    return key not in progress.held or key in progress.owed


def carried_over(earlier: Progress, given: Progress, mission: Mission) -> Progress:
    """`given`, and what an earlier mission knew of the regions that this one has too. A door is as `given` says."""
    sets = {field: getattr(earlier, field).intersection(getattr(mission, f"{kind}s")) for field, kind in KINDS.items()}
    sets["opened"] -= given.blocked
    sets["blocked"] -= given.opened
    return replace(given, **{field: names | getattr(given, field) for field, names in sets.items()})  # type: ignore[arg-type]
