"""Plans one mission in a new process, so that the peak memory belongs to that mission alone."""

import gc
import json
import resource
import subprocess
import sys
from typing import Any

from agcs_planner import Planner, Result, parse_mission
from agcs_planner.errors import OutOfBudget
from agcs_planner.problem.maps import MapCache
from agcs_planner.routing.structure import structure_of


def measure(fields: dict[str, Any], method: str, time_limit: float, **solver: float) -> dict[str, Any]:
    """Plan a mission, and return the result's fields with three more.

    `megabytes` is the peak memory. `added_megabytes` is the part of it that the imports do not account for. `history`
    has the seconds, the cost and the lower bound of each progress report.
    """
    text = json.dumps(fields | {"solver": {"method": method, "time_limit": time_limit, **solver}})
    done = subprocess.run([sys.executable, __file__], check=True, input=text, stdout=subprocess.PIPE, text=True)
    return dict(json.loads(done.stdout))


def sizes(fields: dict[str, Any]) -> dict[str, int]:
    """Return the sizes of the augmented GCS. The answer is empty if the graph is too large to count."""
    try:
        return structure_of(MapCache().problem(parse_mission(fields)))[1]._asdict()
    except OutOfBudget:
        return {}


def peak_megabytes() -> float:
    """Return the peak resident memory. On Linux we read VmHWM, because `ru_maxrss` starts from the parent's peak."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    with open("/proc/self/status") as status:
        own = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) / 1024  # a long plan may run in a child


if __name__ == "__main__":
    planner, idle = Planner(), peak_megabytes()
    mission = parse_mission(json.load(sys.stdin))
    gc.freeze()
    reports: list[Result] = []
    reports.append(planner.plan(mission, on_progress=reports.append))
    result = reports[-1].model_dump(exclude={"segments"})
    result["history"] = [(report.planning_time, report.cost, report.lower_bound) for report in reports]
    print(json.dumps(result | {"megabytes": peak_megabytes(), "added_megabytes": peak_megabytes() - idle}))
