"""Measures missions with many keys or many obstacles.

The first table gives the cost and the optimality gap over time. The second table gives the time and the memory for a
growing number of keys.
"""

import argparse
from collections.abc import Callable
from random import Random
from typing import Any

from measure import measure

from agcs_planner import Planner
from agcs_planner.drawing.figures import picture
from agcs_planner.scenarios.errands import any_of, flight, inspection, shortcut, windows
from agcs_planner.scenarios.tour import tour

Fields = dict[str, Any]
_REPORT_TIMES = 1, 3, 10  # seconds; the last one is the time limit
_SIZES = 20, 50, 100, 200
_TARGET_GAP = 0.1  # the gap at which the second table stops


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", metavar="PICTURE", help="draw the gaps against time")
    options, histories = parser.parse_args(), {}
    Planner()  # compiles the kernels if they are not in the cache

    print("| Mission | " + " | ".join(f"Cost at {moment} s | Gap" for moment in _REPORT_TIMES) + " | Ended | MB |")
    print("|---" + "|--:" * (2 * len(_REPORT_TIMES) + 2) + "|")
    for name, make in _KINDS.items():
        result = measure(make(Random(options.seed)), "search", _REPORT_TIMES[-1])
        histories[name] = [entry for entry in result["history"] if entry[1] is not None]
        by_then = [[entry for entry in histories[name] if entry[0] <= moment] for moment in _REPORT_TIMES[:-1]]
        columns = " | ".join(map(_cost_and_gap, [*by_then, histories[name]]))
        print(f"| {name} | {columns} | {result['planning_time']:.1f} s | {result['megabytes']:.0f} |", flush=True)

    print(f"\n| Regions | First plan | Gap of {_TARGET_GAP:.0%} | MB |\n|--:|--:|--:|--:|")
    for size in _SIZES:
        fields = _tour(Random(options.seed), size)
        first, close = (measure(fields, "search", 60, gap=gap) for gap in (1.0, _TARGET_GAP))
        first_plan = next(seconds for seconds, cost, _ in first["history"] if cost)
        reached = f"{close['planning_time']:.1f} s" if close["status"] == "optimal" else "not reached"
        print(f"| {size} | {first_plan:.2f} s | {reached} | {close['megabytes']:.0f} |", flush=True)
    if options.plot:
        _plot(histories, options.plot)


def _cost_and_gap(history: list[list[float]]) -> str:
    if not history:
        return "none | "
    _, cost, lower_bound = history[-1]
    return f"{cost:.5g} | " + (f"{cost / lower_bound - 1:.1%}" if lower_bound > cost / 10 else "none")


def _tour(random: Random, regions: int) -> Fields:
    """Return a TSPN mission (a tour of regions) that starts and ends at one point."""
    return tour(random, regions) | {"start": [0.5, 0.5]}


def _among_shelves(random: Random, stops: int) -> Fields:
    shelves = [{"box": [[3 + 4 * x, 3 + 11 * y], [4 + 4 * x, 11 + 11 * y]]} for x in range(7) for y in range(4)]
    lows = [(4.5 + 4 * random.randrange(6) + random.uniform(0, 1.4), random.uniform(1, 46)) for _ in range(stops)]
    return {
        "map": {"bounds": {"box": [[0, 0], [30, 50]]}, "obstacles": shelves},
        "robot": {"radius": 0.25},
        "start": [1, 1],
        "goal": [29, 49],
        "keys": {f"k{i}": {"box": [[x, y], [x + 0.6, y + 0.6]], "required": True} for i, (x, y) in enumerate(lows)},
        "trajectory": {"order": 1},
    }


def _plot(histories: dict[str, list[list[float]]], path: str) -> None:
    with picture(path, 8, 4) as figure:
        axes = figure.add_subplot(yscale="log", xlabel="seconds", ylabel="gap, %", ylim=(0.05, 200))
        for name, history in histories.items():
            if len(history) > 1:
                gaps = [max(100 * (cost / max(lower_bound, 1e-9) - 1), 0.06) for _, cost, lower_bound in history]
                axes.step([entry[0] for entry in history], gaps, where="post", label=name)
        axes.yaxis.set_major_formatter("{x:g}")  # our figures do not parse the default math text
        axes.grid(alpha=0.3)
        figure.legend(loc="outside right upper", fontsize="small")


_KINDS: dict[str, Callable[[Random], Fields]] = {
    "30 keys and a shortcut": lambda random: shortcut(random, 30),
    "Any 8 of 60": lambda random: any_of(random, 8, 60),
    "Any 20 of 60": lambda random: any_of(random, 20, 60),
    "60 points with windows": lambda random: windows(random, 60, 150),
    "30 squares with windows": lambda random: windows(random, 30, 60, 2),
    "100 circles that overlap": lambda random: inspection(random, 100, 5),
    "50 regions": lambda random: _tour(random, 50),
    "100 regions": lambda random: _tour(random, 100),
    "40 stops among shelves": lambda random: _among_shelves(random, 40),
    "200 boxes in 3-D": lambda random: flight(random, 200),
}


if __name__ == "__main__":
    main()
