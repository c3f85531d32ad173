"""`agcs verify`: check a saved plan against the rules of its mission, and check the cost that it states."""

import math
from argparse import Namespace
from pathlib import Path

from agcs_planner.commands.loading import load_command_mission
from agcs_planner.errors import BrokenRule, InvalidInput
from agcs_planner.logic.progress import Progress
from agcs_planner.result import load_result, trajectory_of
from agcs_planner.trajectory.verifier import cost_of, make_checker, verify


def run(options: Namespace) -> int:
    mission, result = load_command_mission(options), load_result(Path(options.result))
    trajectory = trajectory_of(result)
    if (dimension := trajectory.points.shape[2]) != mission.dimension:
        raise InvalidInput(f"the plan has {dimension} coordinates, but the map has {mission.dimension}")
    try:
        checker, planned = (
            make_checker(mission.map, mission.robot.radius),
            list(zip(result.key_order, result.key_times)),
        )
        visits = verify(mission, trajectory, checker, Progress(), stops=result.stops, planned=planned)
        cost = cost_of(mission, trajectory)
        if result.cost is not None and not math.isclose(cost, result.cost, rel_tol=1e-4, abs_tol=1e-6):
            raise BrokenRule(f"costs {cost:.4f} under this mission, not the {result.cost:.4f} that it states")
    except BrokenRule as error:
        print(f"broken: the plan {error}")
        return 1
    print(f"verified: cost {cost:.4f}, keys: {', '.join(name for name, _ in visits) or 'none'}")
    return 0
