"""Compares the planning time of a maze with ten doors, written as an LTL formula and written with keys and doors."""

import gc
import statistics
from random import Random
from typing import Any

from agcs_planner import Planner, parse_mission
from agcs_planner.scenarios.maze import maze

_REPEATS = 15
_ALLOWED_RATIO = 3.0


def main() -> None:
    Planner()
    gc.freeze()
    missions = {name: parse_mission(fields) for name, fields in _variants().items()}
    times: dict[str, list[float]] = {name: [] for name in missions}
    costs = {}
    for _ in range(_REPEATS):
        for name, mission in missions.items():
            result = Planner().plan(mission)
            times[name].append(1e3 * result.planning_time)
            costs[name] = f"{result.cost:.3f}, {result.status}"
    medians = {name: statistics.median(own) for name, own in times.items()}
    by_hand = next(iter(medians.values()))
    print("| Written as | Cost | ms | Ratio |\n|---|---|--:|--:|")
    for name, median in medians.items():
        print(f"| {name} | {costs[name]} | {median:.0f} | {median / by_hand:.1f} |")
    if max(medians.values()) > _ALLOWED_RATIO * by_hand:
        raise SystemExit(f"a formula took more than {_ALLOWED_RATIO:g} times as long")


def _variants() -> dict[str, dict[str, Any]]:
    fields = maze(Random(0), 29, [4, 6])
    keys, doors = fields.pop("keys"), fields.pop("doors")
    plain = fields | {"regions": {name: {"box": place["box"]} for name, place in (keys | doors).items()}}
    pairs = [(name, door["opens_with"]) for name, door in doors.items()]
    return {
        "Keys and doors": fields | {"keys": keys, "doors": doors},
        "`!d U k` over plain regions": plain | {"formula": " & ".join(f"(!{d} U {k})" for d, k in pairs)},
        "`!(d R !k)`, which matches no rule": plain | {"formula": " & ".join(f"!({d} R !{k})" for d, k in pairs)},
    }


if __name__ == "__main__":
    main()
