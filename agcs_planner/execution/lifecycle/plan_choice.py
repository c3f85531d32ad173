"""Chooses between the current plan and a replan's. The route changes only for a need or a real gain."""

from collections.abc import Callable
from enum import Enum, auto

from agcs_planner.execution.path_tracking.validation import PathValidator
from agcs_planner.execution.situation import Situation
from agcs_planner.geometry.arrays import Floats
from agcs_planner.result import Result


class Choice(Enum):
    ADOPT = auto()  # the new result takes the place of the current plan, even if it has no plan itself
    REPUBLISH = auto()  # the rest of the current plan is published as the answer
    KEEP = auto()  # the current path stays, and only a status is published
    IGNORE = auto()  # the current path stays, and nothing is published


def choose(
    current: PathValidator | None,
    new: Result,
    velocity: Floats | None,
    situation: Situation,
    may_take_shortcut: Callable[[], bool],
    *,
    is_opportunistic: bool,
) -> Choice:
    """`velocity` is the robot's. `may_take_shortcut` is asked only when an opportunistic replan has found a gain."""
    if current is None:
        return Choice.ADOPT
    if not is_opportunistic and current.is_only_corrected_by(new, velocity, situation):
        return Choice.ADOPT
    if not current.holds(situation):
        must_drive_on = not new.segments and current.is_the_way_out(situation)
        return Choice.IGNORE if must_drive_on else Choice.ADOPT
    if current.is_clearly_worse_than(new, situation) and (not is_opportunistic or may_take_shortcut()):
        return Choice.ADOPT
    return Choice.KEEP if is_opportunistic else Choice.REPUBLISH
