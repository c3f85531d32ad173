"""Plans one mission in a process of its own, so that the peak memory is that mission's alone."""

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
    """The result's fields, with `megabytes` at the peak, `added_megabytes` over what the imports take, and in `course`
    the seconds, cost and bound of each report on the way."""
    text = json.dumps(fields | {"solver": {"method": method, "time_limit": time_limit, **solver}})
    done = subprocess.run([sys.executable, __file__], check=True, input=text, stdout=subprocess.PIPE, text=True)
    return dict(json.loads(done.stdout))


def sizes(fields: dict[str, Any]) -> dict[str, int]:
    """Of the augmented graph; empty if it is too large to count."""
    try:
        return structure_of(MapCache().problem(parse_mission(fields)))[1]._asdict()
    except OutOfBudget:
        return {}


def peak_megabytes() -> float:
    """`ru_maxrss` would start from the parent's."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    with open("/proc/self/status") as status:
        own = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) / 1024  # a long plan goes on in a child


if __name__ == "__main__":
    planner, idle = Planner(), peak_megabytes()
    mission = parse_mission(json.load(sys.stdin))
    gc.freeze()
    reports: list[Result] = []
    reports.append(planner.plan(mission, on_progress=reports.append))
    result = reports[-1].model_dump(exclude={"segments"})
    result["course"] = [(report.planning_time, report.cost, report.lower_bound) for report in reports]
    print(json.dumps(result | {"megabytes": peak_megabytes(), "added_megabytes": peak_megabytes() - idle}))
