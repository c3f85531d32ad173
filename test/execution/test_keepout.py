"""The zones that a mission forbids."""

import pytest

from agcs_planner import Progress, parse_mission
from agcs_planner.execution.keepout import forbidden_zones
from agcs_planner.trajectory.verifier import make_checker


def box(left, bottom, right, top):
    return {"box": [[left, bottom], [right, top]]}


def mission_with(**fields):
    site = {"map": {"bounds": box(0, 0, 12, 8)}, "robot": {"radius": 0.2}, "start": [1, 2], "goal": [11, 2]}
    return parse_mission(site | fields)


def forbidden(mission, **progress):
    return set(forbidden_zones(mission, make_checker(mission.map, 0.2), Progress(**progress)))


def test_a_door_is_forbidden_while_it_is_shut():
    mission = mission_with(
        keys={"badge": box(2, 3, 3, 4), "coin": box(2, 5, 3, 6) | {"token": "small"}},
        triggers={"alarm": box(4, 6, 5, 7)},
        doors={
            "locked": box(6, 0, 7, 1) | {"opens_with": "badge"},
            "timed": box(6, 2, 7, 3) | {"window": [10, 20]},
            "toll": box(6, 4, 7, 5) | {"takes": "small"},
            "armed": box(6, 6, 7, 7) | {"opens_with": "badge", "armed_by": "alarm"},
        },
    )
    assert forbidden(mission) == {"locked", "timed", "toll"}
    assert forbidden(mission, time=15, fired={"alarm"}, opened={"locked"}, held={"coin"}) == {"toll", "armed"}
    assert forbidden(mission, time=21, held={"badge"}, paid={"toll"}, blocked={"armed"}) == {"timed", "armed"}


@pytest.mark.parametrize(
    ("formula", "progress", "banned"),
    [
        ("G !pond & F shed", {}, {"pond"}),
        ("G !(pond | shed)", {}, {"pond", "shed"}),
        ("!pond U shed", {}, {"pond"}),
        ("!pond U (shed & F jetty)", {}, {"pond"}),
        ("!pond U (shed & F jetty)", {"formula": "true"}, set()),
        ("!pond U (jetty & F shed)", {}, set()),  # The jetty lies in the pond.
        ("G (pond -> F shed)", {}, set()),
        ("G (pond -> shed)", {}, {"pond"}),
        ("G !pond | G !shed", {}, set()),
        ("F G !pond", {}, set()),
        ("G[10, 20] !pond", {"time": 5}, set()),
        ("G[10, 20] !pond", {"time": 15}, {"pond"}),
        ("G[10, 20] !pond", {"time": 25}, set()),
        ("G (alarm -> G !pond)", {}, set()),
        ("G (alarm -> G !pond)", {"fired": {"alarm"}}, {"pond"}),
        ("G !badge", {}, set()),
    ],
)
def test_a_place_is_forbidden_if_entering_it_now_would_break_the_formula(formula, progress, banned):
    regions = {"pond": box(4, 3, 7, 6), "jetty": box(4, 4, 5, 5), "shed": box(9, 6, 10, 7)}
    mission = mission_with(regions=regions, keys={"badge": box(2, 3, 3, 4)}, triggers={"alarm": {}}, formula=formula)
    assert forbidden(mission, **progress) == banned
