"""Records the rules that the robot is observed to break."""

from collections.abc import Collection

import numpy as np

from agcs_planner.execution.concessions import Obligation
from agcs_planner.execution.situation import Situation
from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.progress import lacks
from agcs_planner.mission.expression import Term
from agcs_planner.mission.model import Door, Key
from agcs_planner.trajectory.replay import Shut, Stretch

_WALLS, _DEADLINE, _COLLECT = "the walls", "the deadline", "the keys to collect"


class Violations:
    """One message for each region or clause, about its first violation. They are kept for the whole mission."""

    def __init__(self) -> None:
        self.by_region: dict[str, str] = {}

    def sentences(self) -> list[str]:
        return list(self.by_region.values())

    def note_doors(self, motion: Floats, stretches: list[Stretch], situation: Situation, *, is_a_jump: bool) -> None:
        """Record entries into shut doors. `situation` is the situation after the motion.

        If a door shuts on the robot, the robot may leave it. It may not move its centre into the door from outside.
        """
        caught_in = [] if is_a_jump else stretches[0].trespassed
        for stretch in stretches:
            for name in stretch.trespassed:
                if name not in self.by_region and (name not in caught_in or _goes_deeper(motion, name, situation)):
                    reason = _describe(stretch.why_shut[name], situation.mission.doors[name])
                    self.by_region[name] = f"the robot was in {name} at {stretch.time:.1f} s, {reason}"

    def note_clauses(self, broken: list[tuple[Term, float]]) -> None:
        """Record the broken clauses of the formula, each with its time."""
        for clause, time in broken:
            self.by_region.setdefault(str(clause), f"'{clause}' was broken at {time:.1f} s")

    def note_waived(self, obligations: list[Obligation], time: float, skipped: Collection[str]) -> None:
        """Record the obligations that the mission has given up. The deadline counts only when it has passed."""
        for kind, name in obligations:
            if kind == "key" and name in skipped:
                self.by_region.setdefault(name, f"{name} was skipped at {time:.1f} s, but the mission needs it")
            elif kind == "key":
                self.by_region.setdefault(name, f"{name} was given up at {time:.1f} s, as no plan could collect it")
            elif kind == "clause":
                self.by_region.setdefault(name, f"'{name}' was given up at {time:.1f} s, as no plan could satisfy it")
            elif kind == "collect":
                self.by_region.setdefault(_COLLECT, f"from {time:.1f} s on, no plan could get enough keys for collect")

    def note_task(self, name: str, key: Key, time: float) -> None:
        """Record that a key's task has succeeded only after the key's window closed."""
        if key.window and time > key.window[1]:
            message = f"the task at {name} ended at {time:.1f} s, after its window closed at {key.window[1]:g} s"
            self.by_region.setdefault(name, message)

    def note_walls(self, motion: Floats, situation: Situation) -> None:
        """Record that the robot's centre has entered a wall.

        Only the centre counts, because localisation error often puts the robot a little too near a wall.
        """
        if _WALLS in self.by_region or situation.mission.robot.radius < 2 * situation.pose_tolerance:
            return
        if (motion[0] == motion[-1]).all() or not situation.checker.is_in_a_wall(motion[-1]):
            return
        if not situation.checker.is_in_a_wall(motion[0]):
            position, time = np.round(motion[-1], 2).tolist(), situation.progress.time
            self.by_region[_WALLS] = f"the robot was in a wall at {time:.1f} s, at {position}"

    def note_time(self, situation: Situation) -> None:
        """Record a missed deadline, and each needed key whose window has closed."""
        mission, progress = situation.mission, situation.progress
        if mission.deadline is not None and progress.time > mission.deadline:
            self.by_region.setdefault(_DEADLINE, f"the mission was not over by its deadline of {mission.deadline:g} s")
        for name, key in mission.keys.items():
            is_needed = lacks(progress, name) and (key.required or name in progress.owed)
            if is_needed and key.window and progress.time > key.window[1]:
                self.by_region.setdefault(name, f"{name} was not collected by {key.window[1]:g} s, when it closed")


def _goes_deeper(motion: Floats, name: str, situation: Situation) -> bool:
    door, margin = situation.mission.doors[name], -situation.pose_tolerance
    if situation.checker.contains(door, margin, motion[:1])[0]:
        return False
    return len(situation.checker.crossings(door, margin, motion)) > 0


def _describe(why: Shut, door: Door) -> str:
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
