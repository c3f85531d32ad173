"""Plans one mission in a process of its own, so that the peak memory is that mission's alone."""

import gc
import json
import resource
import subprocess
import sys
from typing import Any

from agcs_planner import Planner, parse_mission
from agcs_planner.errors import OutOfBudget
from agcs_planner.problem.maps import MapCache
from agcs_planner.routing.structure import structure_of

_START_UP = 5.0  # seconds


def measure(fields: dict[str, Any], method: str, time_limit: float) -> dict[str, Any]:
    """The result's fields, with `megabytes` at the peak and `added_megabytes` over what the imports take."""
    text = json.dumps(fields | {"solver": {"method": method, "time_limit": time_limit}})
    try:  # Drake looks at the clock only between the solver's iterations, which on a large graph take minutes
        options = {"input": text, "stdout": subprocess.PIPE, "text": True, "timeout": time_limit + _START_UP}
        done = subprocess.run([sys.executable, __file__], check=True, **options)
    except subprocess.TimeoutExpired:
        return {"status": "timeout", "message": "", "cost": None}
    return dict(json.loads(done.stdout))


def sizes(fields: dict[str, Any]) -> dict[str, int]:
    """Of the augmented graph; empty if it is too large to count."""
    try:
        return structure_of(MapCache().problem(parse_mission(fields)))[1]._asdict()
    except OutOfBudget:
        return {}


def _peak() -> float:
    """In megabytes. `ru_maxrss` would start from the parent's."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


if __name__ == "__main__":
    planner, idle = Planner(), _peak()
    mission = parse_mission(json.load(sys.stdin))
    gc.freeze()
    result = planner.plan(mission).model_dump(exclude={"segments"})
    print(json.dumps(result | {"megabytes": _peak(), "added_megabytes": _peak() - idle}))
