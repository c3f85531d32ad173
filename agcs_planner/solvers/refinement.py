"""The search of one lattice: alternately find the best route on a roadmap, and make the roadmap finer round it."""

import heapq
import math
from itertools import count
from typing import NamedTuple

import numpy as np

from agcs_planner.budget import Budget
from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.logic.lattice import Lattice
from agcs_planner.solvers.incumbent import Incumbent
from agcs_planner.solvers.lines import Pairing
from agcs_planner.solvers.problem import Problem
from agcs_planner.solvers.product import Product, Survivors, keys_in_turn
from agcs_planner.solvers.roadmap import Path, Roadmap, reachable_corners
from agcs_planner.solvers.stations import GOAL, PASS, START, Station, covering_stations, end_stations, sampled_stations

_SMALLEST = 1e-6  # metres of a station that is still worth splitting
_FEW_STATIONS = 200  # up to here the first round joins all of them, which makes its lines fit every replan
_MOST_SPLITS = 256  # stations in one round
_MOST_STATIONS = 6_000
_MOST_SLOW_STATIONS = 700  # with windows or areas, where the bound rises slowly and branching does better
_SAMPLED_ROUNDS = 4


class _Frontier(NamedTuple):
    """What may still hold a better plan."""

    corners: Ints
    stations: list[Station]
    states: Ints
    alive: Bools | None = None
    pairing: Pairing | None = None
    rounds: int = 0


def search_lattice(
    problem: Problem,
    lattice: Lattice,
    incumbent: Incumbent,
    budget: Budget,
    bounding: bool,
    rounds: int,
) -> None:
    """Offer the best routes within the lattice. With `bounding` it must be the whole one, and bounds are proved.

    In the plane each round's route is a bound, which rises to the optimum as the stations on it shrink. A round keeps
    only what lies on a route that could still win, so it is far smaller than the one before.
    """
    if not isinstance(problem.partition, Mesh):
        _resample(problem, lattice, incumbent, budget)
        return
    corners, stations = reachable_corners(problem), covering_stations(problem)
    states, order = np.arange(len(lattice.states)), count()
    queue = [(0.0, next(order), _Frontier(corners, stations + ends, states)) for ends in end_stations(problem)]
    prove = incumbent.prove if bounding else lambda _: None
    left_behind = math.inf  # a bound on everything that is no longer in the queue
    while queue and queue[0][0] < incumbent.cutoff:
        earlier, _, frontier = heapq.heappop(queue)
        pairing = frontier.pairing
        if pairing is None and len(frontier.stations) > _FEW_STATIONS:
            pairing = keys_in_turn(problem, lattice, frontier.stations)
        roadmap = Roadmap(problem, frontier.corners, frontier.stations, budget.check, pairing)
        product = Product(problem, lattice, roadmap, frontier.states, frontier.alive, budget.check, bounding)
        bound, path = product.best(incumbent.cost)
        bound = max(bound, earlier)
        prove(min([bound, left_behind, *(entry[0] for entry in queue[:1])]))
        if path and bound < incumbent.cutoff:
            incumbent.offer(path.start, path.steps, path.goal)
        finer = []
        if path and bound < incumbent.cutoff and frontier.rounds < rounds:
            budget.check()
            finer = _finer(problem, frontier, roadmap, path, product.survivors(incumbent.cutoff))
        left_behind = min(left_behind, incumbent.cutoff if finer else bound)
        for child in finer:
            heapq.heappush(queue, (bound, next(order), child))
    prove(min([left_behind, *(entry[0] for entry in queue)]))


def _finer(problem: Problem, frontier: _Frontier, roadmap: Roadmap, path: Path, found: Survivors) -> list[_Frontier]:
    """The survivors, with the stations split that make the bound loose. Nothing if splitting cannot help."""
    stations, corners, role = roadmap.stations, len(roadmap.corners), roadmap.graph.role
    jump = max(path.jumps.values())
    through = np.minimum(found.through, found.through[roadmap.twin])
    through[list(path.jumps)] = through[roadmap.twin[list(path.jumps)]] = -1
    nodes = np.flatnonzero(np.isfinite(through)).tolist()
    slow = problem.timed or any(len(station.outline) > 2 and station.role > PASS for station in stations)
    room = (_MOST_SLOW_STATIONS if slow else _MOST_STATIONS) - sum(node >= corners for node in nodes)
    if jump < _SMALLEST or room <= 0:
        return []
    firsts = [node for node in nodes if node >= corners and role[node] >= PASS and roadmap.twin[node] >= node]
    loose = [node for node in firsts if found.looseness[node] > jump / 3]
    chosen = set(sorted(loose, key=lambda node: through[node])[: min(_MOST_SPLITS, len(path.jumps) + room // 3)])
    parents = [node for node in nodes if node < corners]
    kept, finer = roadmap.corners[parents], []
    for node in firsts:
        station = stations[node - corners]
        for part in station.split() if node in chosen else [station]:
            for side in sorted({node, int(roadmap.twin[node])}):
                finer.append(part._replace(cell=stations[side - corners].cell))
                parents.append(side)
    ends = [node for node in range(corners, len(role)) if role[node] in (START, GOAL)]
    choices = [[stations[node - corners] for node in ends]]
    if problem.closed and choices[0][0].size > jump / 2:
        choices = [[part, part._replace(role=GOAL)] for part in choices[0][0].split()]
    states, alive = frontier.states[found.states], found.alive[np.ix_(found.states, np.array(parents + ends))]
    pairing = roadmap.pairing(found.arcs, parents[len(kept) :] + ends)
    return [_Frontier(kept, finer + choice, states, alive, pairing, frontier.rounds + 1) for choice in choices]


def _resample(problem: Problem, lattice: Lattice, incumbent: Incumbent, budget: Budget) -> None:
    """Outside the plane stations are points, which give routes but no bound. Each round adds some near the best."""
    near: Floats | None = None
    for _ in range(_SAMPLED_ROUNDS):
        roadmap = Roadmap(problem, reachable_corners(problem), sampled_stations(problem, near), budget.check)
        product = Product(problem, lattice, roadmap, np.arange(len(lattice.states)), None, budget.check, False)
        before, path = incumbent.cutoff, product.best(math.inf)[1]
        if path:
            incumbent.offer(path.start, path.steps, path.goal)
        if not incumbent.cost < before:
            return
        points = incumbent.routes[0].points
        near = np.linspace(points[:-1], points[1:], 32, dtype=np.float64).reshape(-1, points.shape[1])
