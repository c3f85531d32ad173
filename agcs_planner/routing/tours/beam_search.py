"""Dynamic programming over the sets of held keys, on the table of least distances, keeping only what could still win.

A prefix is a set of keys, the last of them, a length and a time. Layer by layer, each takes one more key. It is

    ruled out   if it misses a window, or its estimate, which is a bound on all its plans, reaches the cutoff
    beaten      if another with the same set and last key is as short and as early
    dropped     if the layer has more than `width` better ones

The table is never longer than a plan's legs, so every plan is ruled out, or has a dropped prefix, or runs through sets
that were kept. Where windows, a quota or a close estimate leave few prefixes, none is dropped.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints, bits, mask_of
from agcs_planner.routing.tours.beam_expansion import ESTIMATE, LENGTH, TIME, Layer, Outlook, Rules, steps_from
from agcs_planner.routing.tours.distances import Distances
from agcs_planner.routing.tours.instance import STAY
from agcs_planner.routing.tours.orders import MOST_STATES

_SPARE = 3  # times the width: the prefixes that are compared, of which many are beaten


class Found(NamedTuple):
    bound: float  # on all plans of the case
    rest: float  # on those that do not run through `onward`
    order: list[int] | None  # the best by the table
    onward: dict[int, int] | None  # by held keys, the keys that lead to a kept set; None if that is not known


def beam_search(distances: Distances, outlook: Outlook, width: int, cutoff: float) -> Generator[float, None, Found]:
    """Yields the work done for each layer."""
    problem, rules, size = distances.problem, _rules(distances, outlook), len(distances.sites)
    cutoff, dropped, best = cutoff - problem.lead_cost, math.inf, (math.inf, 0, 0)
    start = np.array([[0.0, rules.clock[0, STAY], 0.0]])
    layer = Layer(np.zeros((1, size), bool), np.zeros(1, np.int64), start, np.zeros(1, np.int64))
    history: list[tuple[Ints, Ints]] = []
    # By set: whether a plan can end with it. A second visit leaves the held keys as they are, so no set shows it.
    kept: dict[int, bool] | None = None if problem.monitor.initial.owed & problem.monitor.initial.held else {}
    while len(layer.last):
        distances.check()
        rows, row_of = _rows(distances, layer)
        parent, place, figures = steps_from(rules, outlook, layer, rows, row_of, cutoff)
        history.append((layer.last, layer.parent))
        ends = np.flatnonzero(place == size - 1)
        if len(ends):
            end = ends[figures[ends, ESTIMATE].argmin()]
            best = min(best, (float(figures[end, ESTIMATE]), len(history), int(parent[end])))
        kept = _with_sets(kept, distances, layer.held, parent[ends])
        yield 1e-3 + len(layer.last) * (2e-6 + 4e-9 * size**2) + 2e-7 * len(parent) + 3e-5 * len(rows)

        chosen, first_dropped = _least(np.flatnonzero(place < size - 1), figures, _SPARE * width)
        held = layer.held[parent[chosen]]
        held[np.arange(len(chosen)), place[chosen]] = True
        unbeaten = _unbeaten(held, place[chosen], figures[chosen], problem.timed)
        within, second_dropped = _least(unbeaten, figures[chosen], width)
        dropped, chosen = min(dropped, first_dropped, second_dropped), chosen[within]
        layer = Layer(held[within], place[chosen], figures[chosen], parent[chosen])

    rest = min(dropped, cutoff) + problem.lead_cost
    order = _order(distances, history[: best[1]], best[2]) if best[0] < math.inf else None
    return Found(min(best[0] + problem.lead_cost, rest), rest, order, None if kept is None else _onward(kept))


def _rules(distances: Distances, outlook: Outlook) -> Rules:
    problem, monitor, keys = distances.problem, distances.problem.monitor, distances.keys

    def by_place(mask: int) -> Bools:
        return np.array([False, *(bool(mask >> key & 1) for key in keys), False])

    unheld, (among, at_least) = ~monitor.initial.held, monitor.quota
    awaits = np.array([by_place(0), *(by_place(monitor.waits_on(key)[0] & unheld) for key in keys), by_place(0)])
    counts, quota = by_place(among & unheld) & outlook.allowed, max(at_least - (among & ~unheld).bit_count(), 0)
    objective = problem.mission.objective
    return Rules(
        awaits=awaits,
        lasting=by_place(monitor.lasting_keys | monitor.renewable_keys),
        counts=counts,
        quota=quota,
        walks=_walks(outlook.least, counts, quota),
        clock=np.array([(*call.window, call.stay) for call in distances.calls], float),
        per_metre=float(objective.length),
        per_second=float(objective.time),
        speed=float(problem.limit.fastest),
    )


def _walks(least: Floats, counts: Bools, quota: int) -> Floats:
    """A walk may come back to a key, but not straight back. So each place keeps its two best first steps."""
    places = np.arange(len(least))
    legs = np.where(counts & (places[:, None] != places), least, np.inf)
    best, second, first_step = least[:, -1], least[:, -1], np.full(len(least), -1)
    walks = [best]
    for _ in range(quota):
        totals = legs + np.where(first_step == places[:, None], second, best)
        first_step = totals.argmin(axis=1)
        best, second = np.partition(totals, 1, axis=1)[:, :2].T
        walks.append(best)
    return np.array(walks)


def _rows(distances: Distances, layer: Layer) -> tuple[Floats, Ints]:
    """The least distances on from the prefixes, by the doors that each has opened, and the row of each prefix."""
    monitor = distances.problem.monitor
    unlocking = [key for key in distances.keys if monitor.unlocking_keys >> key & 1]
    rings = layer.held[:, distances.places(unlocking)[1:-1]]
    ring_of = _numbered(rings)
    _, examples, row_of = np.unique(ring_of * len(distances.sites) + layer.last, return_index=True, return_inverse=True)
    rows = []
    for alike in np.split(examples, np.flatnonzero(np.diff(ring_of[examples])) + 1):
        held = monitor.initial.held | mask_of([unlocking[index] for index in np.flatnonzero(rings[alike[0]])])
        rows.append(distances.least_from(layer.last[alike].tolist(), distances.open_labels(held)))
    return np.vstack(rows), row_of


def _numbered(sets: Bools) -> Ints:
    """The same number for equal rows."""
    numbers = np.zeros(len(sets), np.int64)
    for first in range(0, sets.shape[1], 40):
        part = sets[:, first : first + 40]
        numbers = np.unique(numbers << 40 | part @ (1 << np.arange(part.shape[1])), return_inverse=True)[1]
    return numbers


def _least(among: Ints, figures: Floats, count: int) -> tuple[Ints, float]:
    """So many of these prefixes with the least estimates, still in their order, and the least estimate of the rest."""
    if len(among) <= count:
        return among, math.inf
    ranks = np.argpartition(figures[among, ESTIMATE], count)
    return among[np.sort(ranks[:count])], float(figures[among[ranks[count]], ESTIMATE])


def _unbeaten(held: Bools, last: Ints, figures: Floats, timed: bool) -> Ints:
    """Sorted by their sets. Without windows, the time follows from the set and the length."""
    if not len(last):
        return last
    group = np.unique(_numbered(held) * held.shape[1] + last, return_inverse=True)[1]
    order = np.lexsort((figures[:, TIME], figures[:, LENGTH], group))
    lateness = np.unique(figures[order, TIME], return_inverse=True)[1] if timed else 0
    standing = lateness - group[order] * len(order)  # each group lies wholly below the one before
    return np.asarray(order[np.append(True, standing[1:] < np.minimum.accumulate(standing)[:-1])])


def _with_sets(kept: dict[int, bool] | None, distances: Distances, held: Bools, ending: Ints) -> dict[int, bool] | None:
    is_new = np.append(True, (held[1:] != held[:-1]).any(axis=1))
    if kept is None or len(kept) + np.count_nonzero(is_new) > MOST_STATES:
        return None
    can_end = np.zeros(np.count_nonzero(is_new), bool)
    can_end[(is_new.cumsum() - 1)[ending]] = True
    by_key = np.zeros((len(can_end), len(distances.problem.sites) + 1), bool)
    by_key[:, distances.keys] = held[is_new, 1:-1]
    initial = distances.problem.monitor.initial.held
    for row, ends in zip(np.packbits(by_key, axis=1, bitorder="little"), can_end.tolist()):
        kept[initial | int.from_bytes(row.tobytes(), "little")] = ends
    return kept


def _onward(kept: dict[int, bool]) -> dict[int, int]:
    """Only the sets from which a plan can end. Larger sets were kept later."""
    onward = {held: 0 for held, can_end in kept.items() if can_end}
    for held in reversed(kept):
        for key in bits(held) if held in onward else ():
            if (before := held ^ 1 << key) in kept:
                onward[before] = onward.get(before, 0) | 1 << key
    return onward


def _order(distances: Distances, history: list[tuple[Ints, Ints]], prefix: int) -> list[int]:
    backward = []
    for last, parent in history[:0:-1]:
        backward.append(distances.roles[last[prefix]])
        prefix = parent[prefix]
    return backward[::-1]
