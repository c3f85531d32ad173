"""Chooses between the current plan and a replan's. The route changes only for a need or a real gain."""

from collections.abc import Callable
from enum import Enum, auto

from agcs_planner.execution.path_tracking.routes import ClearanceProfile, keeps_to
from agcs_planner.execution.path_tracking.validation import PathValidator
from agcs_planner.execution.situation import Situation
from agcs_planner.geometry.arrays import Floats
from agcs_planner.previous_plan import MAX_MARGIN_LOSS
from agcs_planner.reasons import Reason
from agcs_planner.result import Result, trajectory_of


class Choice(Enum):
    ADOPT = auto()  # the new result takes the place of the current plan, even if it has no plan itself
    REPUBLISH = auto()  # the rest of the current plan is published as the answer
    KEEP = auto()  # the current path stays, and only a status is published
    IGNORE = auto()  # the current path stays, and nothing is published


class _Margin(Enum):
    """What a new plan does to the margin that the current path has now."""

    GIVEN_UP = auto()
    RESTORED = auto()
    UNCHANGED = auto()  # or the two plans cannot be compared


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
    if not current.holds(situation):
        must_drive_on = not new.segments and current.is_the_way_out(situation)
        return Choice.IGNORE if must_drive_on else Choice.ADOPT

    carry_on = Choice.KEEP if is_opportunistic else Choice.REPUBLISH
    margin = _effect_on_margin(current, new, situation)
    if margin is _Margin.GIVEN_UP:
        return carry_on
    if margin is _Margin.RESTORED or (not is_opportunistic and current.is_only_corrected_by(new, velocity, situation)):
        return Choice.ADOPT
    if current.is_clearly_worse_than(new, situation) and (not is_opportunistic or may_take_shortcut()):
        return Choice.ADOPT
    return Choice.ADOPT if new.segments and current.is_squeezed(situation) else carry_on


def _effect_on_margin(current: PathValidator, new: Result, situation: Situation) -> _Margin:
    """Compare the clearances of two plans that visit the same keys, on the newest map."""
    robot, keys = situation.mission.robot, [visit.key for visit in current.path.visits_ahead(situation.progress)]
    if not (robot.margin and new.segments and new.key_order == keys):
        return _Margin.UNCHANGED
    paths, much = (current.path.track_ahead()[0], trajectory_of(new).track[0]), MAX_MARGIN_LOSS * robot.margin
    before, after = (ClearanceProfile(path, situation.checker, robot) for path in paths)
    if not keeps_to(*paths, robot):
        # A solver that ran out of time may not have weighed the tight places of its route against the gain.
        is_rash = new.reason is Reason.TIME_LIMIT and before.least - after.least > much
        return _Margin.GIVEN_UP if is_rash else _Margin.UNCHANGED
    lost, gained = after.shortfall(before), before.shortfall(after)
    if lost > max(gained, much):
        return _Margin.GIVEN_UP
    return _Margin.RESTORED if gained > much or not current.keeps_its_margin(situation) else _Margin.UNCHANGED
