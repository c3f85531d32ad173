"""Measures how much planning time a real robot's limits and preferences add to a smooth plan."""

import argparse
import gc
import logging
import statistics
from pathlib import Path
from typing import Any

import yaml
from warehouse import warehouse_grid, warehouse_rules

from agcs_planner import Mission, Planner, parse_mission

_REAL_ROBOT = {"max_acceleration": 0.5, "max_turn_rate": 1.0, "margin": 0.3, "key_depth": 0.35}
_ALLOWED_RATIO = 3.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("missions", nargs="*", type=Path, help="planar mission files, besides the built-in ones")
    parser.add_argument("--repeats", type=int, default=9)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    Planner()
    gc.freeze()
    gc.set_threshold(100_000)  # as the command line does
    cases = [("The generated warehouse", warehouse_rules() | {"map": {"occupancy": warehouse_grid()}}, Path())]
    cases += [(path.stem, yaml.safe_load(path.read_text()), path.parent) for path in options.missions]
    print(
        "| Mission | Smooth ms | All on, ms | Ratio | Replan: smooth ms | All on, ms | Ratio |\n|---" + "|--:" * 6 + "|"
    )
    worst = 0.0
    for name, fields, folder in cases:
        cold, warm = _medians([parse_mission(variant, folder) for variant in _variants(fields)], options.repeats)
        columns = [
            text for plain, real in (cold, warm) for text in (f"{plain:.0f}", f"{real:.0f}", f"{real / plain:.1f}")
        ]
        print("|", " | ".join([name, *columns]), "|", flush=True)
        worst = max(worst, cold[1] / cold[0])
    if worst > _ALLOWED_RATIO:
        raise SystemExit(f"a plan took more than {_ALLOWED_RATIO:g} times as long")


def _variants(fields: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the mission without limits and preferences, and the mission with all of them.

    The second has every limit, a start heading, a goal heading, and a dwell and a heading in each required key.
    """
    plain = {name: value for name, value in fields.items() if not name.endswith("_heading")}
    plain["robot"] = {name: value for name, value in fields.get("robot", {}).items() if name not in _REAL_ROBOT}
    stop = {"dwell": 5, "heading": 1.0}
    keys = {name: key | stop if key.get("required") else key for name, key in fields["keys"].items()}
    return plain, plain | {"robot": plain["robot"] | _REAL_ROBOT, "keys": keys, "start_heading": 0, "goal_heading": 2}


def _medians(missions: list[Mission], repeats: int) -> tuple[list[float], list[float]]:
    """Return the median milliseconds of each mission: first on a new map, and then on the prepared map.

    The missions take turns, so that a change in the load of the machine affects them all.
    """
    times: list[list[list[float]]] = [[[] for _ in missions] for _ in range(2)]
    for _ in range(repeats):
        for number, mission in enumerate(missions):
            planner = Planner()
            for series in times:
                result = planner.plan(mission)
                if not result.segments:
                    raise SystemExit(f"no plan: {result.message}")
                series[number].append(1e3 * result.planning_time)
    cold, warm = ([statistics.median(own) for own in series] for series in times)
    return cold, warm


if __name__ == "__main__":
    main()
