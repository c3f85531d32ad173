"""Planning: from a mission to a verified result."""

import copy
import logging
from collections.abc import Callable
from functools import cache

from agcs_planner import limits
from agcs_planner.budget import Budget
from agcs_planner.errors import AgcsError, OutOfBudget, OutOfMemory, is_out_of_memory
from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.files import parse_mission
from agcs_planner.mission.model import Map, Mission
from agcs_planner.partition.prepared import PreparedMap
from agcs_planner.previous_plan import PreviousPlan
from agcs_planner.problem.ends import free_point_in_key, free_point_near_goal
from agcs_planner.problem.maps import MapCache
from agcs_planner.result import Result, result_of_error
from agcs_planner.result_builder import ResultBuilder
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.relaxation.method import relax
from agcs_planner.routing.strategy import search
from agcs_planner.track_progress import progress_along, with_formula_begun
from agcs_planner.warm_up import warm_up_missions
from agcs_planner.watchdog import Watchdog

_log = logging.getLogger(__name__)
_KINODYNAMIC_SHARE = 0.25  # of the time limit, to find a route with clearance that is on time under the limits
_SMOOTHING_SHARE = 0.1  # of the time limit, for a smooth curve along the last route
_METHODS = {"search": search, "relaxation": relax}


def plan(mission: Mission) -> Result:
    """Plan one mission. Every outcome is returned as a Result, including a refusal."""
    return Planner().plan(mission)


class Planner:
    """Plans many missions, and prepares a map only when it or the robot's radius changes. Not thread-safe.

    Making the first Planner of a process loads the compiled kernels. If `mission` is given, its map is prepared now.
    """

    def __init__(self, mission: Mission | None = None) -> None:
        warm_up()
        self._maps, self._may_fork = MapCache(), True
        if mission is not None:
            self._maps.prepared(mission)[0].partition(mission)

    def plan(
        self,
        mission: Mission,
        progress: Progress | None = None,
        *,
        lead_out: float = 0.0,
        on_progress: Callable[[Result], None] | None = None,
        cancelled: Callable[[], bool] | None = None,
    ) -> Result:
        """Plan from `mission.start` with what `progress` says has happened. Every outcome is a Result.

        With `lead_out` above 0, a start that is up to that many metres too near a wall, or in a shut door, is led
        to the nearest free position. `on_progress` is given the best verified plan and lower bound from time to time.
        When `cancelled` returns true, the search stops as it does at its time limit.

        If `progress` comes from `progress_along`, the result is no worse than the rest of that plan, while it holds.
        """
        budget = Budget(mission.solver.time_limit, cancelled)
        progress = progress or Progress()
        better_of = PreviousPlan(mission, progress, lambda: self._maps.prepared(mission)[1]).better_of
        report = (lambda best: on_progress(better_of(best))) if on_progress else None
        watchdog = Watchdog(budget, report, lambda work: prepared_map(self, mission).adopt(work))
        result = watchdog.run(
            lambda: _solve_or_report_error(self._maps, mission, progress, lead_out, budget, watchdog),
            may_fork=self._may_fork,
        )
        return better_of(result)

    def progress_along(
        self, mission: Mission, plan: Result, until: float, progress: Progress | None = None
    ) -> Progress:
        """Return the progress after `until` seconds of a plan that was made from `progress`.

        The returned progress also holds the rest of the plan, so that a replan can compare with it. Raises
        InvalidInput.
        """
        return progress_along(mission, self._maps.prepared(mission)[1], plan, until, progress or Progress())


def planner_without_watchdog() -> Planner:
    """Return a Planner that never forks, for a process that is itself killed at the time limit.

    Not part of the public interface.
    """
    planner = Planner()
    planner._may_fork = False
    return planner


def scratch_planner(planner: Planner) -> Planner:
    """Return a Planner that begins with this one's prepared map, and leaves it in place when it prepares another.

    Not part of the public interface.
    """
    scratch = copy.copy(planner)
    scratch._maps = copy.copy(planner._maps)
    return scratch


def prepared_map(planner: Planner, mission: Mission) -> PreparedMap:
    """Return the planner's prepared map for this mission. Not part of the public interface."""
    return planner._maps.prepared(mission)[0]


def prepare_map(planner: Planner, world_map: Map, radius: float) -> None:
    """Do the part of the map preparation that needs no mission. Not part of the public interface."""
    planner._maps.on(world_map, radius)[0].prepare()


def moved_goal(planner: Planner, mission: Mission, reach: float) -> Floats | None:
    """See `free_point_near_goal`. Not part of the public interface."""
    prepared, checker = planner._maps.prepared(mission)
    return free_point_near_goal(mission, prepared.frame, prepared.partition(mission), checker, reach)


def start_moved_into(planner: Planner, mission: Mission, key: str, reach: float) -> Floats | None:
    """See `free_point_in_key`. Not part of the public interface."""
    prepared = planner._maps.prepared(mission)[0]
    return free_point_in_key(mission, key, prepared.frame, prepared.partition(mission), reach)


def _solve_or_report_error(
    maps: MapCache, mission: Mission, progress: Progress, lead_out: float, budget: Budget, watchdog: Watchdog
) -> Result:
    try:
        return _solve(maps, mission, progress, lead_out, budget, watchdog)
    except AgcsError as fault:
        result = result_of_error(fault)
    except Exception as fault:
        _log.debug("planning failed", exc_info=True)
        if is_out_of_memory(fault):
            result = result_of_error(OutOfMemory(f"no plan was found: {OutOfMemory()}"))
        else:
            result = result_of_error(AgcsError(f"{type(fault).__name__}: {fault}; please report this mission"))
    return result.model_copy(update={"planning_time": budget.elapsed, "timings": budget.timings})


def _solve(
    maps: MapCache, mission: Mission, progress: Progress, lead_out: float, budget: Budget, watchdog: Watchdog
) -> Result:
    with budget.stage("map"):
        prepared, checker = maps.prepared(mission)
        budget.expect(prepared.estimate_preparation_time(mission))
        known = prepared.work
        progress = with_formula_begun(mission, lambda: checker, progress)
        problem = maps.problem(mission, progress, lead_out, budget.check)
        if watchdog.is_in_the_child and prepared.work.partitions.keys() != known.partitions.keys():
            watchdog.hand_back(prepared.work)
    builder = ResultBuilder(problem, checker, budget, watchdog)
    incumbent, stopped = Incumbent(problem, budget, builder.report), None
    try:
        with budget.reserving(
            _KINODYNAMIC_SHARE if problem.is_kinodynamic else _SMOOTHING_SHARE if mission.continuity else 0.0
        ):
            _METHODS[mission.solver.method](problem, incumbent, budget)
    except OutOfBudget as fault:
        stopped = fault
    except MemoryError:
        stopped = OutOfMemory()
    return builder.final(incumbent, stopped)


@cache
def warm_up(*, backward: bool = False) -> None:
    """Run every compiled kernel once, so that no plan's time limit pays for loading or compiling them.

    Not part of the public interface.
    """
    for fields in warm_up_missions()[:: -1 if backward else 1]:
        budget = Budget(limits.SECONDS)
        _solve(MapCache(), parse_mission(fields), Progress(), 0.0, budget, Watchdog(budget, None, lambda _: None))
