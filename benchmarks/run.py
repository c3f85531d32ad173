"""Runs experiments like those in Tables II, III and IV of the paper, with both methods, and prints Markdown tables."""

import argparse
import logging
from collections.abc import Iterator
from random import Random
from typing import Any

from measure import measure, sizes

from agcs_planner import Planner
from agcs_planner.drawing.figures import picture
from agcs_planner.scenarios.dungeon import dungeon
from agcs_planner.scenarios.maze import maze
from agcs_planner.scenarios.tour import tour

Case = tuple[str, dict[str, Any]]
# For each maze: the number of tiles on one side, and the number of keys in each batch.
_MAZES = [(9, [2]), (19, [5]), (29, [3, 3]), (29, [4, 6]), (39, [7]), (99, [3]), (199, [3]), (59, [10, 10])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the smallest cases; about a minute")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for one relaxation (default 60)")
    parser.add_argument("--plot", metavar="PICTURE", help="draw time against the size of the augmented graph")
    options = parser.parse_args()
    logging.basicConfig()
    Planner()  # compiles the kernels if they are not in the cache
    points = []
    for title, cases in (("Mazes", _mazes), ("Tours", _tours), ("Dungeons", _dungeons)):
        print(f"\n### {title}\n")
        print("| Case | Cells | Width | Vertices | Edges | Search s | Cost | Gap | MB ", end="")
        print("| Relaxation s | Cost | Gap | MB | Ratio |")
        print("|---" + "|--:" * 13 + "|")
        for name, fields in cases(options.seed, options.quick):
            graph = sizes(fields)
            search, relaxation = measure(fields, "search", 10), measure(fields, "relaxation", options.time_limit)
            ratio = f"{relaxation['planning_time'] / search['planning_time']:.0f}" if relaxation["cost"] else ""
            counts = [f"{graph[size]:,}" if graph else "" for size in ("cells", "width", "vertices", "edges")]
            print("|", " | ".join([name, *counts, *_columns(search), *_columns(relaxation), ratio]), "|", flush=True)
            points.append((graph.get("vertices"), search, relaxation))
    _scaling(options.seed, (19, 59) if options.quick else (63, 199))
    if options.plot:
        _plot(points, options.plot)


def _mazes(seed: int, quick: bool) -> Iterator[Case]:
    for size, keys in _MAZES[: 2 if quick else None]:
        yield f"{size} x {size}, keys {'+'.join(map(str, keys))}", maze(Random(seed), size, keys)


def _tours(seed: int, quick: bool) -> Iterator[Case]:
    for regions in (3, 5, 7, 9, 11, 15)[: 3 if quick else None]:
        yield f"{regions} regions", tour(Random(seed), regions)


def _dungeons(seed: int, quick: bool) -> Iterator[Case]:
    for rooms, keys, kind in [(2, 2, "keys"), (4, 6, "keys"), (4, 6, "tokens")][: 1 if quick else None]:
        yield f"{rooms} x {rooms} rooms, {keys} {kind}", dungeon(Random(seed), rooms, keys, tokens=kind == "tokens")


def _columns(result: dict[str, Any]) -> list[str]:
    if result["cost"] is None:
        return ["refused" if result["reason"] == "too_large" else result["status"], "", "", ""]
    gap = result["cost"] / result["lower_bound"] - 1
    return [f"{result['planning_time']:.3g}", f"{result['cost']:.5g}", f"{gap:.2%}", f"{result['megabytes']:.0f}"]


def _scaling(seed: int, sides: tuple[int, int]) -> None:
    print("\n### Ten times the corners, with three keys\n\n| Maze | Boxes | Search s | MB added |\n|---|--:|--:|--:|")
    for side in sides:
        fields = maze(Random(seed), side, [3])
        result = min((measure(fields, "search", 60) for _ in range(3)), key=lambda run: run["planning_time"])
        boxes = len(fields["map"]["obstacles"])
        print(f"| {side} x {side} | {boxes:,} | {result['planning_time']:.3g} | {result['added_megabytes']:.1f} |")


def _plot(points: list[tuple[Any, ...]], path: str) -> None:
    with picture(path, 6.5, 4) as figure:
        axes = figure.add_subplot(
            xscale="log", yscale="log", xlabel="vertices of the augmented graph", ylabel="seconds"
        )
        for column, (method, marker) in enumerate((("search", "o"), ("relaxation", "s")), 1):
            solved = [
                (point[0], point[column]["planning_time"]) for point in points if point[0] and point[column]["cost"]
            ]
            axes.plot(*zip(*solved), marker, label=method)
        for axis in (axes.xaxis, axes.yaxis):  # our figures do not parse the default math text
            axis.set_major_formatter("{x:,.10g}")
            axis.set_minor_formatter("")
        axes.grid(alpha=0.3)
        axes.legend()


if __name__ == "__main__":
    main()
