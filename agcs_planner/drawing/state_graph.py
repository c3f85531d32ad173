"""Draws the state graph, with one node for each subgraph, in the style of the paper's Figures 3 and 4."""

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection

from agcs_planner.drawing.figures import picture, truncate
from agcs_planner.drawing.scene import ALARM, PATH, WALL
from agcs_planner.geometry.arrays import bits
from agcs_planner.logic.monitor import Monitor, State
from agcs_planner.logic.state_graph import StateGraph, Topology

_MAX_CAPTIONED = 12  # nodes get captions only up to this many layers, and this many nodes in a layer


def plot_state_graph(monitor: Monitor, topology: Topology, state_graph: StateGraph, path: str | Path) -> None:
    """Draw the state graph layer by layer, and save the picture to `path`.

    The state with no keys is at the bottom. A node is filled if the mission can end in its subgraph.
    """
    rows: dict[int, list[int]] = {}
    for index in sorted(range(len(state_graph.states)), key=lambda index: list(bits(state_graph.states[index].held))):
        if state_graph.components[index]:
            rows.setdefault(int(state_graph.layers[index]), []).append(index)
    width, positions = max(map(len, rows.values())), np.full((len(state_graph.states), 2), np.nan)
    for height, row in rows.items():
        positions[row] = np.column_stack([np.arange(len(row)) - (len(row) - 1) / 2, np.full(len(row), height)])
    has_captions = max(width, len(rows)) <= _MAX_CAPTIONED
    can_end = state_graph.accepting & [bool(components & topology.goals) for components in state_graph.components]
    with picture(path, min(16, 4 + 1.4 * width), min(11, 1 + 0.9 * len(rows))) as figure:
        axes = figure.add_subplot()
        label_count = len(topology.labels)
        for steps, colour, name in (
            (state_graph.step[:, label_count:], WALL, "key"),
            (state_graph.step[:, :label_count], ALARM, "zone" if monitor.initial.formula else "trigger or token"),
        ):
            state, symbol = np.nonzero((steps >= 0) & (steps != np.arange(len(steps))[:, None]))
            if len(state):
                lines = np.stack([positions[state], positions[steps[state, symbol]]], axis=1)
                style = {"linewidths": 0.9 if has_captions else 0.3, "alpha": min(0.8, 30 / len(state) ** 0.5)}
                axes.add_collection(LineCollection(list(lines), colors=[colour], label=name, **style))  # type: ignore[arg-type]
        for selected, fill, name in ((~can_end, "white", ""), (can_end, PATH, "the mission can end")):
            axes.plot(*positions[selected].T, "o", color=PATH, markerfacecolor=fill, markersize=5, label=name)
        for index in np.flatnonzero(np.isfinite(positions[:, 0])).tolist() if has_captions else ():
            box = {"boxstyle": "round,pad=0.35", "edgecolor": PATH, "facecolor": PATH if can_end[index] else "white"}
            text, text_colour = _caption(monitor, state_graph.states[index]), "white" if can_end[index] else "black"
            axes.text(*positions[index], text, ha="center", va="center", fontsize=8, color=text_colour, bbox=box)  # type: ignore[call-arg]
        axes.set(xticks=[], ylabel="layer", xlim=(-width / 2, width / 2), ylim=(min(rows) - 0.5, max(rows) + 0.5))
        axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
        axes.spines[["top", "right", "bottom"]].set_visible(False)
        axes.set_title(f"{sum(map(len, rows.values()))} subgraphs in {len(rows)} layers, width {width}")
        figure.legend(loc="outside lower center", ncols=3, frameon=False)


def _caption(monitor: Monitor, state: State) -> str:
    held = [truncate(monitor.keys[key], 14) for key in bits(state.held)]
    per_line = max(1, 22 // (2 + max(map(len, held), default=0)))
    lines = [", ".join(held[index : index + per_line]) for index in range(0, len(held), per_line)] or ["no keys"]
    for verb, names, mask in zip(("fired", "owes", "paid"), (monitor.triggers, monitor.keys, monitor.doors), state[1:]):
        lines += [f"{verb} {truncate(names[index], 14)}" for index in bits(mask)]
    lines += [f"formula {state.formula}"] if state.formula else []
    return "\n".join(lines)
