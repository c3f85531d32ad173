"""The no-go areas that a mission adds to the node's map outlast all that happens to it."""

import json
import math

import numpy as np
import pytest
from support.bench import Bench

from agcs_planner import parse_mission
from agcs_planner.execution.mission_record import Request
from agcs_planner.execution.state_file import StateFile
from agcs_planner.geometry.grid import OCCUPIED, UNKNOWN, Grid
from agcs_planner.mission.overlay import apply_overlay, read_overlay

ENDS = {"start": [1, 1], "goal": [9, 1], "trajectory": {"order": 1}, "objective": {"smoothness": 0}}
ROUND_IT = 2 + 2 * math.hypot(3, 2)  # over the top of the no-go area, which is [4, 6] x [0, 3]


def grid(*boxes, columns=10, kind=OCCUPIED, source="map topic"):
    """Cells of 1 m, 5 rows of them."""
    cells = np.zeros((5, columns), np.uint8)
    for left, bottom, right, top in boxes:
        cells[bottom:top, left:right] = kind
    return Grid(cells, 1.0, (0.0, 0.0, 0.0), source)


NO_GO = {
    "obstacles": {"obstacles": [{"box": [[4, -1], [6, 3]]}], "tolerance": 0},
    "keepout": {"keepout": grid((4, 0, 6, 3), source="mask.yaml"), "tolerance": 0},
}


def request(bench, world_map, **fields):
    given = ENDS | fields | {"map": world_map}
    overlay = read_overlay(given, None)
    whole = given | {"map": apply_overlay(bench.dispatcher.world.world_map, overlay)}
    bench.dispatcher.begin(Request(parse_mission(bench.dispatcher.settings.completed(whole)), given, overlay=overlay))


def replanned(bench):
    bench.wait(1.1)
    bench.event("REPLAN")
    return bench.settle()


@pytest.mark.parametrize("kind", NO_GO)
def test_no_go_areas_outlast_new_maps_masks_goals_and_restarts(kind, tmp_path):
    bench = Bench({"occupancy": grid()}, state_file=str(tmp_path / "state.json"))
    request(bench, NO_GO[kind])
    assert bench.settle().length == pytest.approx(ROUND_IT, abs=0.01)

    bench.change_map({"occupancy": grid(columns=11)})
    bench.dispatcher.change_mask("costmap", grid((0, 4, 1, 5), source="costmap"), "map")
    assert replanned(bench).length == pytest.approx(ROUND_IT, abs=0.01)

    bench.click(10, 1)  # which is only on the new map
    farther = 2 + math.hypot(3, 2) + math.hypot(4, 2)
    assert bench.settle().length == pytest.approx(farther, abs=0.01)

    for columns in (12, 13):
        bench.restart()
        bench.change_map({"occupancy": grid(columns=columns)})
        assert replanned(bench).length == pytest.approx(farther, abs=0.01)
        world_map = bench.active.mission.map
        assert (world_map.occupancy.cells.shape, len(world_map.obstacles) + len(world_map.keepout)) == ((5, columns), 1)

    bench.request(ENDS)
    assert bench.settle().length == pytest.approx(8)


def test_unknown_in_an_overlay_wins_over_the_nodes_also_after_a_restart(tmp_path):
    bench = Bench({"occupancy": grid(), "unknown": "free"}, state_file=str(tmp_path / "state.json"))
    request(bench, {"unknown": "obstacle", "tolerance": 0})
    assert bench.settle().length == pytest.approx(8)
    bench.restart()
    bench.change_map({"occupancy": grid((4, 0, 6, 3), kind=UNKNOWN), "unknown": "free"})
    assert replanned(bench).length == pytest.approx(ROUND_IT, abs=0.01)


def test_a_state_file_that_has_lost_a_mask_is_set_aside(tmp_path, caplog):
    path = tmp_path / "state.json"
    bench = Bench({"occupancy": grid()}, state_file=str(path))
    request(bench, NO_GO["keepout"])
    bench.settle()
    saved = json.loads(path.read_text())
    saved["map"]["keepout"] = []
    path.write_text(json.dumps(saved))
    assert StateFile(str(path)).load() is None
    assert "names a mask that the map does not have" in caplog.text


MASK, COSTMAP = "a keepout zone of the mask mask.yaml", "an obstacle of the live costmap"


@pytest.mark.parametrize(
    ("place", "words"),
    [
        ({"box": [[4.2, 1], [5.8, 2]]}, f"lies in {MASK}"),
        ({"point": [5, 2]}, f"lies in {MASK}"),
        ({"point": [3.9, 2]}, f"is too near {MASK} for a robot of radius 0.2 m"),
        ({"circle": {"center": [7.5, 0.5], "radius": 0.3}}, f"lies in {COSTMAP}"),
        ({"box": [[5.5, 0.3], [7.5, 0.7]]}, f"lies in {MASK} and {COSTMAP}"),
        ({"point": [4.5, 0.5]}, "a wall"),  # the mask covers it too, but lifting the mask would not help
    ],
)
@pytest.mark.parametrize("role", ["key", "goal", "start"])
def test_a_place_under_a_mask_is_refused_with_the_name_of_that_mask(role, place, words):
    bench = Bench({"occupancy": grid((4, 0, 5, 1))}, robot_radius=0.2, goal_shift=0, lead_out=0)
    bench.dispatcher.change_mask("costmap", grid((6, 0, 8, 1), source="costmap"), "map")
    fields = {"keys": {"parcel": place | {"required": True}}} if role == "key" else {role: place}
    request(bench, NO_GO["keepout"], **fields)
    bench.wait()
    message = bench.refusals[-1][1] if bench.refusals else bench.shown[-1].result.message
    assert words in message
    assert [cause in message for cause in (MASK, COSTMAP, "wall")] == [c in words for c in (MASK, COSTMAP, "wall")]


def test_a_mask_that_may_cut_the_goal_off_is_named():
    bench = Bench({"occupancy": grid()})
    request(bench, {"keepout": grid((4, 0, 6, 5), source="mask.yaml")})
    assert bench.settle().message == f"the goal is cut off by walls, by {MASK}, or by gaps too narrow for the robot"
