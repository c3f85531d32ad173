"""The walls near a track are those of the whole map."""

import numpy as np
import pytest

from agcs_planner.execution.surroundings import Surroundings
from agcs_planner.geometry.arrays import evenly
from agcs_planner.geometry.grid import Grid
from agcs_planner.mission.model import Map


def test_near_a_track_the_clearance_is_that_on_the_whole_grid(seed):
    dice = np.random.default_rng(seed)
    cells = dice.choice(3, dice.integers(40, 300, 2), p=[0.996, 0.003, 0.001])
    grid = Grid(cells, 0.05, tuple(dice.uniform(-3, 3, 3)), "random")
    track = grid.to_world(dice.uniform(-0.05, 1.05, (3, 2)) * cells.shape[::-1], np.zeros(2))
    surroundings, reach = Surroundings(Map(occupancy=grid), 0.2), dice.uniform(0.1, 2.5)
    for part in (track[:2], track):
        points = evenly(part, 0.1)
        found, true = (
            p.clearances(points).clip(max=reach) for p in (surroundings.near(part, reach), surroundings.probe)
        )
        assert found == pytest.approx(true, abs=1e-9)
