"""Measures the time from an event to the new path, over DDS, and compares it with a cold plan in the same run."""

import argparse
import statistics
import time
from functools import partial
from pathlib import Path
from typing import Any

import yaml
from agcs_planner.msg import MissionEvent
from client import connected
from warehouse import warehouse_grid, warehouse_rules

from agcs_planner import load_mission
from agcs_planner.geometry.grid import Grid


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=60)
    parser.add_argument("--mission", help="a mission file on an occupancy map, in place of the generated warehouse")
    options = parser.parse_args()
    grid, rules = _from_file(options.mission) if options.mission else (warehouse_grid(), warehouse_rules())
    first_key, first_door = next(iter(rules["keys"])), next(iter(rules["doors"]))
    cycle = [
        ("DOOR_BLOCKED", first_door),
        ("KEY_COLLECTED", first_key),
        ("DOOR_RESET", first_door),
        ("KEY_LOST", first_key),
    ]
    with connected(grid) as client:
        began = time.perf_counter()
        reply = client.call(rules)
        client.wait(lambda: reply.done() and client.path_at)
        cold, delays, solves = client.path_at - began, [], []
        for number in range(options.events):
            client.rest(0.25)
            kind, name = cycle[number % len(cycle)]
            event = MissionEvent(type=getattr(MissionEvent, kind), name=name)
            try:
                delays.append(client.time_to_path(partial(client.events.publish, event)))
            except TimeoutError:
                raise SystemExit(f"no plan after {kind}: {client.status.message}") from None
            client.wait(lambda kind=kind: client.status.cause.startswith(kind))
            solves.append(client.status.planning_time)
    median = statistics.median(delays)
    print(f"cold request to path: {cold * 1e3:.0f} ms ({len(reply.result().path.poses)} poses)")
    print(f"event to path: median {median * 1e3:.0f} ms, worst {max(delays) * 1e3:.0f} ms of {len(delays)}")
    print(f"  of which planning: median {statistics.median(solves) * 1e3:.0f} ms")
    print(f"replan / cold: {median / cold:.2f}")


def _from_file(path: str) -> tuple[Grid, dict[str, Any]]:
    grid, rules = load_mission(path).map.occupancy, yaml.safe_load(Path(path).read_text())
    if grid is None:
        raise SystemExit(f"{path} has no occupancy map")
    return grid, {name: value for name, value in rules.items() if name != "map"}


if __name__ == "__main__":
    main()
