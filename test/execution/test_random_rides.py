"""Seeded missions with noise, events, map changes, real doors, tasks and restarts. A referee judges the true track.

The site, 9 x 6:   . . . # . . .      the wall is x = 4.3 to 4.7, with the doorways `north` and `south`
                   . . . N . . .
                   . . . # . . .
                   . . . S . . .
"""

import math
from random import Random

import numpy as np
import pytest
from support.building import Building, Leaf, ScriptedTask

from agcs_planner import InvalidInput
from agcs_planner.scenarios.robot import RobotParameters

RADIUS, NOISE = 0.2, 0.03
DOUBT = 0.2  # metres by which the node's belief may be off the truth: the noise at its worst, and the pose tolerance
WALLS = [[[4.3, 0], [4.7, 0.7]], [[4.3, 2.3], [4.7, 3.7]], [[4.3, 5.3], [4.7, 6]]]
DOORS = {"south": [[4.3, 0.7], [4.7, 2.3]], "north": [[4.3, 3.7], [4.7, 5.3]]}
MISHAPS = "alarm block lose person flicker pause replan abort carry joystick restart restart kill".split()  # noqa: SIM905


def square(centre, half):
    return [[centre[0] - half, centre[1] - half], [centre[0] + half, centre[1] + half]]


def depth(box, point):
    """Below 0 outside."""
    return min(*np.subtract(point, box[0]), *np.subtract(box[1], point))


def world_map(*more):
    return {"bounds": {"box": [[0, 0], [9, 6]]}, "obstacles": [{"box": box} for box in (*WALLS, *more)]}


def random_mission(dice):
    def west():
        return [dice.uniform(1, 3), dice.uniform(1, 5)]

    def east():
        return [dice.uniform(6, 8), dice.uniform(1, 5)]

    parcel = {"box": square(dice.choice([west, east])(), 0.45), "required": True, "dwell": dice.choice([0, 0, 1])}
    north = dice.choice([{"opens_with": "badge"}, {"window": [dice.uniform(2, 9), 1000]}, {"window": [0, 8]}])
    robot = {"radius": RADIUS, "max_speed": 1.5, "margin": 0.3, "key_depth": 0.35}
    is_smooth = dice.random() < 0.2
    return {
        "map": world_map(),
        "robot": robot | ({"max_acceleration": 3, "max_turn_rate": 3} if is_smooth else {}),
        "trajectory": {"order": 5 if is_smooth else 1},
        "start": west(),
        "goal": east(),
        "keys": {"badge": {"box": square(west(), 0.45)}, "parcel": parcel},
        "doors": {
            "south": {"box": DOORS["south"], "opens_with": "badge", "armed_by": "alarm"},
            "north": {"box": DOORS["north"], **north},
        },
        "triggers": {"alarm": {}},
    }


def with_real_doors_and_work(fields, dice):
    """Return the mission with tasks, its leaves and its task clients. Only the north door can stay shut for ever."""
    doors, leaves, tasks = dict(fields["doors"]), {}, {}
    for name, box in DOORS.items():
        kind = dice.choice(["drawn", "timed", "asked", "asked", "slow", *["stuck", "broken"] * (name == "north")])
        if kind == "timed":
            doors[name] = doors[name] | {"open_time": 1.5}
        elif kind != "drawn":
            doors[name] = doors[name] | {"task": f"open_{name}", "open_time": dice.choice([0, 1])}
            leaves[name] = Leaf(box, {"slow": 3, "stuck": math.inf}.get(kind, 0.5))
            outcomes = ["FAILED"] if kind == "broken" else dice.choice([["SUCCEEDED"], ["FAILED", "SUCCEEDED"]])
            tasks[f"open_{name}"] = ScriptedTask(outcomes, 0.5, retries=1, repeatable=dice.random() < 0.5)
    parcel = fields["keys"]["parcel"]
    if dice.random() < 0.7:
        parcel = parcel | {"task": "pick"}
        outcomes = dice.choice([["SUCCEEDED"], ["FAILED", "SUCCEEDED"], ["FAILED"], ["UNKNOWN", "SUCCEEDED"]])
        on_failure = dice.choice(["skip", "later", *["end"] * (outcomes != ["FAILED"])])
        policy = {"on_failure": on_failure, "retries": dice.choice([0, 1]), "later_delay": 2, "later_visits": 1}
        tasks["pick"] = ScriptedTask(outcomes, 1.5, can_stop=dice.random() < 0.5, **policy)
    return fields | {"doors": doors, "keys": fields["keys"] | {"parcel": parcel}}, leaves, tasks


class Referee:
    """Keeps two accounts of the keys: what the robot has surely been in, and what it may seem to have been in."""

    def __init__(self, ride):
        self.ride, self.fields = ride, ride.fields
        self.surely_held, self.perhaps_held, self.entered = set(), set(), set()
        self.is_alarmed, self.blocked = False, set()
        self.surely_broken, self.perhaps_broken = set(), set()
        self.reports = []  # of the tasks of earlier runs
        self._entering = set()  # doors that were shut as the robot came near, and have been since

    def look(self):
        position, time = self.ride.robot.position, self.ride.time - self.ride.began
        for name, key in self.fields["keys"].items():
            inside = depth(key["box"], position)
            self.perhaps_held |= {name} if inside > -DOUBT else set()
            self.entered |= {name} if inside > 0 else set()
            self.surely_held |= {name} if inside > 0.3 and not self.ride.is_down and self.ride.has_odometry else set()
        for name, box in DOORS.items():
            inside = depth(box, position)
            if inside > -RADIUS - DOUBT and self._is_shut(name, time, self.surely_held, 1):
                self.perhaps_broken.add(name)
            if not self._is_shut(name, time, self.perhaps_held, -1):
                self._entering.discard(name)
            elif inside < -RADIUS - DOUBT:
                self._entering.add(name)
            elif inside > 0.1 and name in self._entering:
                self.surely_broken.add(name)

    def _is_shut(self, name, time, held, doubt):
        door = self.fields["doors"][name]
        if name in self.blocked:
            return True
        if "window" in door:
            return not door["window"][0] + doubt * 0.5 <= time <= door["window"][1] - doubt * 0.5
        return "badge" not in held and (self.is_alarmed or "armed_by" not in door)


class Saboteur:
    """Each mishap passes, so that every mission can be finished."""

    def __init__(self, ride, referee, dice):
        self.ride, self.referee, self.dice = ride, referee, dice

    def go_on(self, seconds):
        for _ in range(round(seconds * 10)):
            self.ride.tick()
            self.referee.look()

    def alarm(self):
        self.ride.event("TRIGGER_FIRED", "alarm")
        self.referee.is_alarmed = True

    def block(self):
        for name in (names := self.dice.choice([["north"], ["south"], list(DOORS)])):
            self.ride.event("DOOR_BLOCKED", name)
        self.referee.blocked.update(names)
        self.go_on(0.5)
        self.dice.choice([self.restart, self.joystick, self.replan])()
        for name in names:
            self.ride.event("DOOR_RESET", name)
        self.referee.blocked.clear()

    def lose(self):
        if self.ride.robot.position[0] < 3.3 and self.ride.fields["keys"]["parcel"]["box"][0][0] < 4:
            self.ride.event("KEY_LOST", "badge")
            self.referee.surely_held.discard("badge")
            self.referee.perhaps_held.discard("badge")

    def person(self):
        fields = self.ride.fields
        place = self.dice.choice([fields["goal"], np.mean(fields["keys"]["parcel"]["box"], axis=0)])
        if np.abs(place - self.ride.robot.position).max() > 1.8:
            self.ride.change_map(world_map(square(place, 0.4)))
            self.go_on(1.5)
            self.ride.change_map(world_map())

    def flicker(self):
        for number in range(6):
            self.ride.change_map(world_map(*[square([0.05, 0.05], 0.05)] * (number % 2 == 0)))
            self.go_on(0.1)

    def pause(self):
        self.ride.event("PAUSE")
        self.go_on(0.7)
        if self.ride.phase == "PAUSED":
            self.ride.event("RESUME")

    def replan(self):
        self.ride.event("REPLAN")

    def abort(self):
        self.ride.robot.stop("no valid control")

    def carry(self):
        """To the side of the wall where the badge is, which leaves a way whatever is shut."""
        if depth(DOORS["north"], self.ride.robot.position) < -1:
            self.ride.robot.carry_to([self.dice.uniform(0.5, 3.5), self.dice.uniform(0.5, 5.5)])
            self.ride.hear_fix()

    def joystick(self):
        """Somebody drives the robot east through the nearer doorway, shut or not, and back."""
        ride, robot = self.ride, self.ride.robot
        door = "south" if robot.position[1] < 3 else "north"
        if robot.position[0] < 3.7 and door not in ride.leaves and not ride.run.tasks.work:
            ride.follow, y, ends = lambda *_: None, np.mean(DOORS[door], axis=0)[1], []
            ride.stop = ride.follow
            for corner in ([3.4, y], [5.4, y], [3.2, y]):
                robot.follow(
                    np.linspace(robot.estimated_pose.position, corner, 40),
                    0.0 if corner[0] != 5.4 else 3.1,
                    ends.append,
                )
                while robot.has_a_path:
                    self.go_on(0.1)
            del ride.follow, ride.stop
            ride.run.driver.stop()
            ride.run.hold()

    def kill(self):
        """The runner dies, and a new one resumes the mission."""
        self.referee.reports += self.ride.run.tasks.reports
        self.ride.kill_the_runner()
        self.go_on(0.5)
        self.ride.resume()

    def restart(self):
        self.ride.is_down = True
        self.go_on(self.dice.choice([0.5, 2, 6]))
        self.ride.come_back()
        self.ride.change_map(world_map())


def operate_until_the_end(ride, referee):
    """An operator resumes a run that a task has ended, and allows a task that may have run to run again."""
    for _ in range(4):
        ride.until(lambda: referee.look() or ride.run.outcome)
        referee.reports += ride.run.tasks.reports
        if ride.run.outcome.ending.name != "TASK_FAILED":
            return
        calls = [len(task.calls) for task in ride.tasks.values()]
        assert calls == [len(task.calls) for task in ride.go_on(1).tasks.values()]
        for place in ride.active.started_tasks:
            ride.event("TASK_ENDED", place)
        ride.go_on(0.2).resume()


@pytest.mark.parametrize("number", range(200))
def test_no_mission_is_lost_and_no_rule_is_broken_unreported(number, tmp_path):
    dice = Random(number)
    fields, leaves, tasks = random_mission(dice), {}, {}
    if number % 4:
        fields, leaves, tasks = with_real_doors_and_work(fields, dice)
    robot = {"parameters": RobotParameters(1.5, 3, 3, noise=NOISE), "seed": number, "has_odometry": dice.random() < 0.8}
    offset = dice.uniform(-0.2, 0.2), dice.uniform(-0.1, 0.1)
    keeps_marks = dice.random() < 0.2  # the timeout must then allow for a clearing after the slow door has opened
    settings = {"state_file": str(tmp_path / "state.json"), "door_timeout": 7 if keeps_marks else 4}
    ride = Building(fields, leaves, tasks, keeps_marks, offset, **robot, **settings).set_out()
    ride.solving_time = dice.choice([0, 0, 0.2, 0.5])
    referee = Referee(ride)
    saboteur = Saboteur(ride, referee, dice)
    for mishap in dice.sample(MISHAPS, 3):
        saboteur.go_on(dice.uniform(0.2, 3 if tasks else 1.5))
        if ride.phase != "DONE" and not ride.run.outcome:
            try:
                getattr(saboteur, mishap)()
            except InvalidInput as fault:
                assert "the mission is done" in str(fault)
    operate_until_the_end(ride, referee)

    reported = {name for name in DOORS if any(name in sentence for sentence in ride.violations)}
    assert referee.surely_broken <= reported <= referee.perhaps_broken
    picks = [report.outcome.name for report in referee.reports if report.task == "pick"]
    is_skipped = "pick" in tasks and "SUCCEEDED" not in picks
    assert (picks.count("SUCCEEDED") <= 1, "parcel" in ride.active.progress.held) == (True, not is_skipped)
    assert is_skipped == any("parcel was skipped" in sentence for sentence in ride.violations)
    assert len(reported) + is_skipped == len(ride.violations), ride.violations
    assert (ride.phase, ride.run.outcome.ending.name) == ("DONE", "RULE_BROKEN" if ride.violations else "DONE")
    assert (ride.shut_on_the_robot, "parcel" in referee.entered) == ([], True)
    assert np.linalg.norm(ride.robot.position - fields["goal"]) < 0.6
