"""The rules that the robot is seen to break."""

import numpy as np

from agcs_planner.execution.situation import Situation
from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.progress import lacks
from agcs_planner.mission.expression import Term
from agcs_planner.mission.model import Door
from agcs_planner.trajectory.replay import Shut, Stretch

_WALLS, _DEADLINE = "the walls", "the deadline"


class Violations:
    """One sentence for each region or clause, of the first time. They last as long as the mission."""

    def __init__(self) -> None:
        self.by_region: dict[str, str] = {}

    def sentences(self) -> list[str]:
        return list(self.by_region.values())

    def note_doors(self, way: Floats, stretches: list[Stretch], situation: Situation, *, is_a_jump: bool) -> None:
        """A robot that a door has shut on may leave it, but not take its centre in from outside.

        `situation` is that after the way.
        """
        caught_in = [] if is_a_jump else stretches[0].trespassed
        for stretch in stretches:
            for name in stretch.trespassed:
                if name not in self.by_region and (name not in caught_in or _goes_deeper(way, name, situation)):
                    reason = _in_words(stretch.why_shut[name], situation.mission.doors[name])
                    self.by_region[name] = f"the robot was in {name} at {stretch.time:.1f} s, {reason}"

    def note_clauses(self, broken: list[tuple[Term, float]]) -> None:
        """Those of the formula, each with the time."""
        for clause, time in broken:
            self.by_region.setdefault(str(clause), f"'{clause}' was broken at {time:.1f} s")

    def note_walls(self, way: Floats, situation: Situation) -> None:
        """Only a centre that goes into a wall counts: a localised robot is often a little too near one."""
        if _WALLS in self.by_region or situation.mission.robot.radius < 2 * situation.pose_tolerance:
            return
        if (way[0] == way[-1]).all() or not situation.checker.is_in_a_wall(way[-1]):
            return
        if not situation.checker.is_in_a_wall(way[0]):
            place, time = np.round(way[-1], 2).tolist(), situation.progress.time
            self.by_region[_WALLS] = f"the robot was in a wall at {time:.1f} s, at {place}"

    def note_time(self, situation: Situation) -> None:
        """A key is missed when its window closes, if the mission cannot do without it."""
        mission, progress = situation.mission, situation.progress
        if mission.deadline is not None and progress.time > mission.deadline:
            self.by_region.setdefault(_DEADLINE, f"the mission was not over by its deadline of {mission.deadline:g} s")
        for name, key in mission.keys.items():
            is_needed = lacks(progress, name) and (key.required or name in progress.owed)
            if is_needed and key.window and progress.time > key.window[1]:
                self.by_region.setdefault(name, f"{name} was not collected by {key.window[1]:g} s, when it closed")


def _goes_deeper(way: Floats, name: str, situation: Situation) -> bool:
    door, margin = situation.mission.doors[name], -situation.pose_tolerance
    if situation.checker.contains(door, margin, way[:1])[0]:
        return False
    return len(situation.checker.crossings(door, margin, way)) > 0


def _in_words(why: Shut, door: Door) -> str:
    match why:
        case Shut.BLOCKED:
            return "while it was blocked"
        case Shut.OUTSIDE_ITS_WINDOW:
            assert door.window is not None
            return f"outside its window of {door.window[0]:g} to {door.window[1]:g} s"
        case Shut.LOCKED:
            return f"without {door.opens_with}"
        case Shut.NO_TOKEN:
            return f"without a token of the kind {door.takes}"
