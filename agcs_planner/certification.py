"""Turns a trajectory into a Result: the verifier must accept it, and a lower bound gives it its status."""

from collections.abc import Sequence

from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import Mission
from agcs_planner.mission.speed_limit import min_cost_per_metre
from agcs_planner.reasons import Reason
from agcs_planner.result import Result, segments_of
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.collision_checker import CollisionChecker
from agcs_planner.trajectory.depth import deepest_visits
from agcs_planner.trajectory.stops import Stop
from agcs_planner.trajectory.trace import Visit
from agcs_planner.trajectory.verifier import cost_of, verify


def verified_plan(
    mission: Mission,
    trajectory: Trajectory,
    checker: CollisionChecker,
    progress: Progress,
    stops: Sequence[Stop],
    planned: Sequence[Visit],
    lead_time: float = 0.0,
) -> Result:
    """Verify a trajectory, and return it as a Result that has no lower bound yet.

    Raises BrokenRule if the verifier refuses it. See `verify` for the arguments.
    """
    visits = verify(mission, trajectory, checker, progress, lead_time, stops, planned)
    if mission.robot.key_depth:
        visits = deepest_visits(mission, trajectory, checker, visits, planned, progress.time)
    return Result.model_construct(
        status="feasible",
        cost=cost_of(mission, trajectory),
        length=trajectory.length,
        duration=trajectory.duration,
        key_order=[name for name, _ in visits],
        key_times=[time for _, time in visits],
        segments=segments_of(trajectory),
        stops=list(stops),
    )


def with_bound(plan: Result, bound: float, mission: Mission, reason: Reason, remark: str) -> Result:
    """Return the plan with this lower bound, and with the status that follows from it.

    The plan is `optimal` if its cost is within the mission's gap of the lower bound. Otherwise it is `feasible` for the
    given `reason`. Its message then says how far above the lower bound it is, and includes the `remark`.
    """
    assert plan.cost is not None
    bound = min(bound, plan.cost)
    if plan.cost <= bound * (1 + mission.solver.gap) + 2e-6 * (plan.cost + min_cost_per_metre(mission)):
        return plan.model_copy(update={"status": "optimal", "reason": Reason.WITHIN_GAP, "lower_bound": bound})
    above = (
        f"at most {plan.cost / bound - 1:.2%} above the optimum" if bound > plan.cost / 100 else "not proved optimal"
    )
    message = "; ".join(filter(None, (above, remark, plan.message)))
    return plan.model_copy(update={"reason": reason, "lower_bound": bound, "message": message})
