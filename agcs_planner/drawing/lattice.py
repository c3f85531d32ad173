"""The picture of a lattice of subgraphs, after the paper's Figures 3 and 4."""

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection

from agcs_planner.drawing.figures import picture, short
from agcs_planner.drawing.scene import ALARM, PATH, WALL
from agcs_planner.geometry.arrays import bits
from agcs_planner.logic.lattice import Lattice, Layout
from agcs_planner.logic.monitor import Monitor, State

_MOST_LABELLED = 12  # subgraphs in a layer, and layers


def plot_lattice(monitor: Monitor, layout: Layout, lattice: Lattice, path: str | Path) -> None:
    """The empty set is at the bottom. Subgraphs in which the mission can end are filled."""
    rows: dict[int, list[int]] = {}
    for index in sorted(range(len(lattice.states)), key=lambda index: list(bits(lattice.states[index].held))):
        if lattice.rooms[index]:
            rows.setdefault(int(lattice.layers[index]), []).append(index)
    width, places = max(map(len, rows.values())), np.full((len(lattice.states), 2), np.nan)
    for height, row in rows.items():
        places[row] = np.column_stack([np.arange(len(row)) - (len(row) - 1) / 2, np.full(len(row), height)])
    labelled = max(width, len(rows)) <= _MOST_LABELLED
    done = lattice.accepting & [bool(rooms & layout.goals) for rooms in lattice.rooms]
    with picture(path, min(16, 4 + 1.4 * width), min(11, 1 + 0.9 * len(rows))) as figure:
        axes = figure.add_subplot()
        labels = len(layout.labels)
        for steps, colour, name in (
            (lattice.step[:, labels:], WALL, "key"),
            (lattice.step[:, :labels], ALARM, "zone" if monitor.initial.formula else "trigger or token"),
        ):
            state, symbol = np.nonzero((steps >= 0) & (steps != np.arange(len(steps))[:, None]))
            if len(state):
                lines = np.stack([places[state], places[steps[state, symbol]]], axis=1)
                look = {"linewidths": 0.9 if labelled else 0.3, "alpha": min(0.8, 30 / len(state) ** 0.5)}
                axes.add_collection(LineCollection(list(lines), colors=[colour], label=name, **look))  # type: ignore[arg-type]
        for marks, fill, name in ((~done, "white", ""), (done, PATH, "the mission can end")):
            axes.plot(*places[marks].T, "o", color=PATH, markerfacecolor=fill, markersize=5, label=name)
        for index in np.flatnonzero(np.isfinite(places[:, 0])).tolist() if labelled else ():
            box = {"boxstyle": "round,pad=0.35", "edgecolor": PATH, "facecolor": PATH if done[index] else "white"}
            text, ink = _caption(monitor, lattice.states[index]), "white" if done[index] else "black"
            axes.text(*places[index], text, ha="center", va="center", fontsize=8, color=ink, bbox=box)  # type: ignore[call-arg]
        axes.set(xticks=[], ylabel="layer", xlim=(-width / 2, width / 2), ylim=(min(rows) - 0.5, max(rows) + 0.5))
        axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
        axes.spines[["top", "right", "bottom"]].set_visible(False)
        axes.set_title(f"{sum(map(len, rows.values()))} subgraphs in {len(rows)} layers, width {width}")
        figure.legend(loc="outside lower center", ncols=3, frameon=False)


def _caption(monitor: Monitor, state: State) -> str:
    held = [short(monitor.keys[key], 14) for key in bits(state.held)]
    per_line = max(1, 22 // (2 + max(map(len, held), default=0)))
    lines = [", ".join(held[index : index + per_line]) for index in range(0, len(held), per_line)] or ["no keys"]
    for verb, names, mask in zip(("fired", "owes", "paid"), (monitor.triggers, monitor.keys, monitor.doors), state[1:]):
        lines += [f"{verb} {short(names[index], 14)}" for index in bits(mask)]
    lines += [f"formula {state.formula}"] if state.formula else []
    return "\n".join(lines)
