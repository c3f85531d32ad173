"""The keepout mask follows a mission, and its echo in a costmap is no wall."""

import numpy as np
import pytest
from support.bench import under_way

from agcs_planner.execution.keepout_echo import KeepoutEcho
from agcs_planner.execution.keepout_mask import KeepoutMask, Mask
from agcs_planner.execution.mission_record import MissionRecord, Request
from agcs_planner.execution.world import World
from agcs_planner.geometry.grid import OCCUPIED, Grid
from agcs_planner.geometry.raster import Raster
from agcs_planner.mission.files import parse_mission
from agcs_planner.mission.model import Map


def box(left, bottom, right, top):
    return {"box": [[left, bottom], [right, top]]}


SITE = {
    "map": {"bounds": box(0, 0, 12, 8), "obstacles": [box(6, 0, 6.5, 1), box(6, 3, 6.5, 8)]},
    "robot": {"radius": 0.2, "max_speed": 0.5},
    "trajectory": {"order": 1},
    "objective": {"smoothness": 0},
    "start": [1, 2],
    "goal": [11, 2],
}
GATE, IN_THE_GATE = box(6, 1, 6.5, 3), (6.25, 2)


def value_at(mask, x, y):
    column, row = ((np.array([x, y]) - mask.raster.origin[:2]) // mask.raster.resolution).astype(int)
    return mask.values[row, column]


class Watcher:
    def __init__(self, gate, request=None, **fields):
        self.bench = under_way(SITE | {"doors": {"gate": GATE | gate}} | fields, request)
        self.keepout, self.masks = KeepoutMask(), []

    def keeps_out(self, x=IN_THE_GATE[0], y=IN_THE_GATE[1]):
        bench, robot = self.bench, self.bench.dispatcher.robot
        if mask := self.keepout.update(bench.dispatcher.world, bench.active, robot and robot.position, bench.time):
            self.masks.append(mask)
        return value_at(self.masks[-1], x, y) == 100

    def drive(self, begin, end):
        """Drive along y = 2, and return the first x at which the gate is not in the mask."""
        lifted = None
        for x in np.arange(begin, end, 0.1):
            self.bench.drive(0.2, x, 2)
            self.bench.wait(0.1)
            if not self.keeps_out() and lifted is None:
                lifted = x
        return lifted


def test_a_locked_door_is_in_the_mask_until_its_key_and_after_a_cancel():
    watcher = Watcher({"opens_with": "badge"}, keys={"badge": box(2.05, 1, 3, 3)})
    assert watcher.drive(1, 3) == pytest.approx(2, abs=0.11)
    assert (len(watcher.masks), set(np.unique(watcher.masks[0].values))) == (2, {-1, 100})
    assert watcher.masks[0].raster == Raster((160, 240), 0.05, (0, 0, 0))
    watcher.bench.event("CANCEL")
    assert not watcher.keeps_out()
    watcher.bench.event("KEY_LOST", "badge")
    assert watcher.keeps_out()


def test_a_door_right_behind_its_key_is_lifted_early_but_not_in_a_pause():
    watcher = Watcher({"opens_with": "badge"}, keys={"badge": box(5.5, 1, 5.7, 3)})
    assert watcher.drive(1, 5) == pytest.approx(4.3, abs=0.11)
    assert len(watcher.masks) == 2
    watcher.bench.event("PAUSE")
    assert watcher.keeps_out()


def test_a_door_stays_in_the_mask_while_its_key_awaits_confirmation():
    watcher = Watcher({"opens_with": "badge"}, {"confirm": frozenset({"badge"})}, keys={"badge": box(5.3, 1, 5.6, 3)})
    assert watcher.drive(1, 5.45) is None
    watcher.bench.event("KEY_COLLECTED", "badge")
    assert not watcher.keeps_out()


def test_a_door_is_lifted_shortly_before_its_window_and_does_not_shut_on_the_robot():
    watcher = Watcher({"window": [30, 50]})
    bench = watcher.bench
    for seconds, is_shut in [(26.5, True), (1, False)]:
        bench.time += seconds
        assert watcher.keeps_out() == is_shut
    bench.event("CANCEL")
    bench.time += 10
    for x, is_shut in [(6.25, False), (6.6, False), (7, True), (6.65, True), (6.3, False)]:
        bench.drive(20, x, 2)
        assert watcher.keeps_out() == is_shut, x


def test_of_two_doors_that_take_a_token_only_the_one_that_the_plan_pays_is_lifted():
    doors = {"gate": GATE | {"takes": "coin"}, "other": box(8, 6, 9, 7) | {"takes": "coin"}}
    watcher = Watcher({}, keys={"purse": box(2.05, 1, 3, 3) | {"token": "coin"}}, doors=doors)
    assert watcher.drive(1, 3) == pytest.approx(2, abs=0.11)
    assert watcher.keeps_out(8.5, 6.5)


def test_a_ban_outlasts_the_mission_and_a_trigger_is_not_in_the_mask():
    places = {"regions": {"pond": box(2, 5, 4, 7)}, "triggers": {"alarm": box(8, 5, 9, 7)}}
    watcher = Watcher({}, formula="G !pond", goal=[2, 2], **places)
    watcher.drive(1, 2.05)
    assert (watcher.bench.phase, watcher.keeps_out(3, 6), watcher.keeps_out(8.5, 6)) == ("DONE", True, False)


def test_the_mask_has_the_sites_values_and_the_missions_no_go_areas():
    floor = Grid(np.zeros((80, 120)), 0.1, (-1.0, -1.0, 0.0), "floor")
    own_mask = Grid(np.ones((2, 2)), 0.5, (8.0, 5.0, 0.0), "mask")
    overlay = Map(obstacles=[{"hull": [[2, 2], [4, 4]]}], keepout=[own_mask])
    mission = parse_mission({"map": {"occupancy": floor}, "start": [0, 0], "goal": [1, 0]})
    world, record = World(mission.map, "map"), MissionRecord(Request(mission, {}, overlay=overlay), "map", 1.0)
    keepout, site = KeepoutMask(), Mask("map", Raster((1, 3), 1.0, (5, 0, np.pi / 2)), np.int8([[100, 40, 0]]))
    keepout.change_site_mask(site)
    mask = keepout.update(world, record, None, 1.0)
    assert mask.raster == Raster.of(floor)
    points = [(4.5, 0.5), (4.5, 1.5), (4.5, 2.5), (5.5, 0.5), (8.5, 5.5), (3.01, 3.01), (3.01, 2.99), (3.3, 3)]
    assert [value_at(mask, *point) for point in points] == [100, 40, 0, -1, 100, 100, 100, -1]
    keepout.change_site_mask(site._replace(values=site.values.copy()))
    assert keepout.update(world, record, None, 2.0) is None
    assert value_at(keepout.update(world, None, None, 3.0), 8.5, 5.5) == -1


def through_the_filter(mask, resolution, origin):
    """The costmap that Nav2's KeepoutFilter makes: it looks up the centre of each cell in the mask."""
    size = int(6 / resolution)
    x, y = (start + (np.arange(size) + 0.5) * resolution for start in origin)
    columns, rows = (np.floor(axis / np.float32(mask.raster.resolution)).astype(int) for axis in (x, y))
    is_lethal = np.pad(mask.values == 100, 100)[np.ix_(rows + 100, columns + 100)]
    return Grid(is_lethal, resolution, (*origin, 0.0), "costmap")


def mask_with(cells):
    return Mask("map", Raster(cells.shape, 0.05, (0.0, 0.0, 0.0)), np.where(cells, 100, -1).astype(np.int8))


def test_no_echo_is_left_in_a_costmap_of_any_resolution_and_origin(seed):
    random, echo = np.random.default_rng(seed), KeepoutEcho()
    echo.note(mask := mask_with(random.random((100, 100)) < 0.2), 0)
    origin = random.uniform(-1, 1, 2).round(random.integers(1, 4)).tolist()
    costmap = through_the_filter(mask, random.choice([0.025, 0.05, 0.07, 0.1, 0.2]), origin)
    assert costmap.cells.any()
    assert not echo.remove_from(costmap, "map", None, 1).cells.any()


def test_a_lifted_cell_is_an_echo_until_the_costmap_must_have_caught_up():
    cells, echo = np.zeros((120, 120), bool), KeepoutEcho()
    cells[100:110, 100:110] = True
    echo.note(mask_with(cells), 0)
    cells[99, 100] = True  # a real obstacle beside the zone

    def walls(now, robot):
        costmap = Grid(cells, 0.05, (0.0, 0.0, 0.0), "costmap")
        return np.count_nonzero(echo.remove_from(costmap, "map", np.array(robot), now).cells == OCCUPIED)

    far, near = [0.0, 0], [4.0, 4]
    assert walls(100, near) == 1
    echo.note(mask_with(np.zeros_like(cells)), 100)
    assert (walls(104, near), walls(200, far)) == (1, 1)
    cells[100, 100] = False
    assert walls(201, far) == 1
    cells[100, 100] = True
    assert (walls(202, far), walls(203, near), walls(204, far)) == (2, 101, 101)


@pytest.mark.parametrize(("lifted_at", "shows"), [(100, True), (1, False)])
def test_a_leaf_shows_as_soon_as_the_costmap_has_dropped_the_mask(lifted_at, shows):
    door, leaf, echo = np.zeros((20, 20), bool), np.zeros((20, 20), bool), KeepoutEcho()
    door[:, 5:13], leaf[:, 8] = True, True
    echo.note(mask_with(door), 0)
    echo.note(mask_with(np.zeros_like(door)), lifted_at)
    costmap = echo.remove_from(Grid(leaf, 0.05, (0.0, 0.0, 0.0), "costmap"), "map", np.zeros(2), lifted_at + 1)
    assert (costmap.cells == leaf * shows).all()


def test_a_door_that_is_blocked_for_its_leaf_is_not_in_the_mask():
    watcher = Watcher({})
    watcher.bench.event("DOOR_BLOCKED", "gate")
    watcher.bench.settle()
    assert watcher.keeps_out()
    watcher.bench.active.stuck_doors = frozenset({"gate"})
    assert not watcher.keeps_out()
