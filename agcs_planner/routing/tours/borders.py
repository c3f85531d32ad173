r"""Prices of legs between sample points on the keys' borders, such that no plan is shorter than some tour of samples.

A plan meets each key's border at some point p, between two neighbouring samples. Draw one of the two at random, so that
its mean is p. Its variance is at most h²/4, where h is their spacing. For two such draws a and b, made independently,

    mean of |a - b|²  <=  |p - q|² + (h_a² + h_b²) / 4

So if a leg is priced at a concave function of |a - b|² - (h_a² + h_b²) / 4 that is its root where that is not small,
Jensen's inequality puts the mean price at or below |p - q|. Some draw is no dearer than the mean, and only about h² is
lost. A way round walls is straight from p to its first corner and from its last corner to q, and is priced likewise.

       a----p--a'                  the chord from a to a' stands for the piece of border between them
             \
              c######              a sample may use every way that some point of a chord at it could
              |######
        b--q--'b'
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import TOUCH, Bools, Floats, Ints, offsets, sparse_graph
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.routing.search.lines import Pairing
from agcs_planner.routing.search.roadmap import Roadmap, usable_corners
from agcs_planner.routing.search.stations import SPECIAL_ROLES, Station, timed_stations
from agcs_planner.routing.tours.distances import NOT_ZERO, Distances, Ways, lengths_to_the_last, open_words


class _Border(NamedTuple):
    """Of some places. A chord joins two samples, and is covered by stations."""

    points: Floats  # by sample
    spread: Floats  # by sample: the largest variance of a chord at it
    sag: Floats  # by sample: the furthest that the border strays from a chord at it
    place: Ints  # by sample, in rising order
    chords: Ints  # rows of two samples
    stations: list[Station]
    chord_of: Ints  # by station


def leg_prices(
    distances: Distances, places: list[int], held: int, pairs: Ints, samples: int
) -> tuple[Ints, list[Floats]]:
    """How many samples each of these places has, and for each pair of them a table of prices by their samples.

    Pairs count by position in `places`. A place that is in no pair has one sample, which stands for all of it.
    """
    sampled = np.unique(pairs).tolist()
    border = _border_of(distances, {index: places[index] for index in sampled}, samples)
    first = offsets(border.place, len(places))
    own = [slice(begin, end) for begin, end in pairwise(first)]
    tables = [_prices(border, own[one], own[other]) for one, other in pairs.tolist()]
    if distances.has_corners:
        is_in_sight, round_corners = _among_walls(distances, places, held, pairs, border)
        for table, (one, other) in zip(tables, pairs.tolist()):
            block = own[one], own[other]
            table[:] = np.minimum(np.where(is_in_sight[block], table, np.inf), round_corners[block])
    return np.diff(first).clip(min=1), tables


def _root(squared: Floats, variance: Floats) -> Floats:
    """Of the difference; below the knee, the root's tangent there."""
    knee = np.maximum(1.5 * variance, 1e-24)
    less = squared - variance
    return np.where(less > knee, np.sqrt(less.clip(min=0)), (less + knee) / (2 * np.sqrt(knee)))


def _prices(border: _Border, ones: slice, others: slice) -> Floats:
    squared = ((border.points[ones, None] - border.points[others]) ** 2).sum(axis=2)
    variance = border.spread[ones, None] + border.spread[others]
    return np.asarray(_root(squared, variance) - border.sag[ones, None] - border.sag[others])


def _border_of(distances: Distances, places: dict[int, int], samples: int) -> _Border:
    """Of these places, by their positions. Samples in walls are left out."""
    pieces = []
    for index, place in places.items():
        distances.check()
        wholes = list({id(site.whole): site.whole for site in distances.sites[place]}.values())
        spacing = sum(_steps(whole.outline).sum() for whole in wholes) / samples
        pieces += [_piece(distances, place, whole, spacing, index) for whole in wholes]
    first_sample = np.cumsum([0, *(len(piece.points) for piece in pieces)])
    first_chord = np.cumsum([0, *(len(piece.chords) for piece in pieces)])
    return _Border(
        points=np.vstack([piece.points for piece in pieces]),
        spread=np.concatenate([piece.spread for piece in pieces]),
        sag=np.concatenate([piece.sag for piece in pieces]),
        place=np.concatenate([piece.place for piece in pieces]),
        chords=np.vstack([piece.chords + first for piece, first in zip(pieces, first_sample)]),
        stations=[station for piece in pieces for station in piece.stations],
        chord_of=np.concatenate([piece.chord_of + first for piece, first in zip(pieces, first_chord)]),
    )


def _piece(distances: Distances, place: int, whole: Polytope, spacing: float, index: int) -> _Border:
    """The border of one convex piece. Its samples share the largest variance, so that one function prices them all."""
    ring, begins = _ring(whole, spacing)
    ends = np.roll(begins, -1)
    chord_of_edge = np.searchsorted(begins, np.arange(len(ring)), side="right") - 1
    edges, stations = [], []
    for site in (site for site in distances.sites[place] if site.whole is whole):
        for edge, outline in _within(ring, distances.problem.partition.cell(site.cell)):
            edges.append(edge)
            stations.append(Station(outline, site.cell, distances.roles[place], site))
    used, chord_of = np.unique(chord_of_edge[np.array(edges, np.int64)], return_inverse=True)
    vertices, chords = np.unique(np.column_stack([begins, ends])[used].ravel(), return_inverse=True)

    spread = ((ring[ends] - ring[begins]) ** 2).sum(axis=1).max() / 4
    sag = _furthest(ring, ring[begins][chord_of_edge], ring[ends][chord_of_edge])
    ones = np.ones(len(vertices))
    return _Border(
        ring[vertices], spread * ones, sag * ones, np.full(len(ones), index), chords.reshape(-1, 2), stations, chord_of
    )


def _steps(ring: Floats) -> Floats:
    return np.asarray(np.linalg.norm(np.roll(ring, -1, axis=0) - ring, axis=1))


def _ring(whole: Polytope, spacing: float) -> tuple[Floats, Ints]:
    """The outline with its long edges divided, and which of its vertices are samples: all, unless it is round."""
    outline = whole.outline
    counts = np.ceil(_steps(outline) / max(spacing, TOUCH) - 1e-6).clip(min=1).astype(int)
    following = np.roll(outline, -1, axis=0)
    ring = np.vstack([np.linspace(a, b, count, endpoint=False) for a, b, count in zip(outline, following, counts)])
    if len(outline) * spacing <= _steps(outline).sum():
        return ring, np.arange(len(ring))
    driven = np.append(0, np.cumsum(_steps(ring))[:-1])
    return ring, np.unique(driven // max(spacing, TOUCH), return_index=True)[1]


def _furthest(points: Floats, begins: Floats, ends: Floats) -> float:
    """That any point is from its segment."""
    along = ends - begins
    shares = (((points - begins) * along).sum(axis=1) / (along**2).sum(axis=1).clip(min=1e-300)).clip(0, 1)
    return float(np.linalg.norm(begins + shares[:, None] * along - points, axis=1).max())


def _within(ring: Floats, cell: Polytope) -> list[tuple[int, Floats]]:
    """The edges of a ring that reach into a cell, each with its part in it."""
    excess = ring @ cell.A.T - cell.b
    at_begin = np.where(np.abs(excess) <= 2 * TOUCH, 0, excess)
    at_end, following = np.roll(at_begin, -1, axis=0), np.roll(ring, -1, axis=0)
    share = at_begin / np.where(at_begin == at_end, 1, at_begin - at_end)
    enters = np.where(at_begin > 0, np.where(at_end > 0, 2, share), 0).max(axis=1)
    leaves = np.where(at_end > 0, share, 1).min(axis=1)
    parts = ring[:, None] + np.column_stack([enters, leaves])[:, :, None] * (following - ring)[:, None]
    return [(edge, parts[edge, : 1 + (len(ring) > 1)]) for edge in np.flatnonzero(enters <= leaves).tolist()]


def _among_walls(
    distances: Distances, places: list[int], held: int, pairs: Ints, border: _Border
) -> tuple[Bools, Floats]:
    """By two samples: whether chords at them may see each other, and the price of the cheapest way by a corner."""
    problem = distances.problem
    corners, on_portals = usable_corners(problem), timed_stations(problem)
    stations = border.stations + on_portals
    paired = np.zeros((len(problem.sites) + SPECIAL_ROLES,) * 2, bool)
    roles = np.array(distances.roles)[np.array(places)[pairs]]
    paired[roles[:, 0], roles[:, 1]] = paired[-1] = True  # the last row is that of the portals
    pairing = Pairing(np.array([station.role for station in stations]), paired | paired.T)
    roadmap = Roadmap(problem, corners, stations, distances.check, pairing)
    chord_of = np.concatenate([np.full(len(corners), -1), border.chord_of, np.full(len(on_portals), -1)])
    open_labels, chords = distances.open_labels(held), len(border.chords)

    # A line between two chords can be missing if it grazes a corner. But then the way by that corner is as short as it.
    ends = border.points[border.chords]
    middles, reach = ends.mean(axis=1), np.sqrt(border.spread[border.chords[:, 0]]) + border.sag[border.chords[:, 0]]
    furthest = np.linalg.norm(middles[:, None] - middles, axis=2) + reach[:, None] + reach + TOUCH
    least = Ways(roadmap, chord_of, chords, distances.check).lengths_from(list(range(chords)), open_labels)
    is_in_sight = _least_by_sample(border, np.where(least <= furthest, 0.0, 1.0)) == 0
    if on_portals:  # lines to those can be missing too, so no arc may be priced above its least length
        return is_in_sight, _least_by_sample(border, least)
    return is_in_sight, _round_corners(distances, roadmap, chord_of, open_labels, border)


def _least_by_sample(border: _Border, by_chords: Floats) -> Floats:
    """For two samples, the least entry of any two chords at them."""
    order = np.argsort(border.chords.ravel(), kind="stable")
    first = offsets(border.chords.ravel(), len(border.points))[:-1]
    by_row = np.minimum.reduceat(by_chords[order // 2], first, axis=0)
    return np.asarray(np.minimum.reduceat(by_row[:, order // 2], first, axis=1))


def _round_corners(
    distances: Distances, roadmap: Roadmap, chord_of: Ints, open_labels: Bools, border: _Border
) -> Floats:
    """On a graph of the corners, a node to leave each sample, and one to arrive at each."""
    mesh, graph = distances.problem.partition, roadmap.graph
    assert isinstance(mesh, Mesh)
    corners, samples = len(roadmap.corners), len(border.points)
    is_open = open_words(roadmap.words, open_labels)[graph.word]
    tail_chord, head_chord = chord_of[graph.tail], chord_of[graph.head]
    between = np.flatnonzero(is_open & (tail_chord < 0) & (head_chord < 0))
    between = between[np.argsort(graph.length[between], kind="stable")]
    between = between[np.unique(graph.tail[between] * corners + graph.head[between], return_index=True)[1]]

    # No arc leaves the goal or enters the start, so either direction shows that a chord and a corner see each other.
    touching = np.flatnonzero(is_open & ((tail_chord < 0) != (head_chord < 0)))
    chord, corner = np.maximum(tail_chord, head_chord)[touching], np.minimum(graph.tail, graph.head)[touching]
    sample, corner = np.divmod(np.unique(border.chords[chord] * corners + corner[:, None]), corners)
    squared = ((border.points[sample] - mesh.corners.points[roadmap.corners[corner]]) ** 2).sum(axis=1)
    prices = _root(squared, border.spread[sample]) - border.sag[sample]
    lift = max(-prices.min(initial=0.0), 0.0) + 1e-9  # Dijkstra's search needs lengths above zero

    lengths = np.concatenate([graph.length[between] + NOT_ZERO, prices + lift, prices + lift])
    tails = np.concatenate([graph.tail[between], corners + sample, corner])
    heads = np.concatenate([graph.head[between], corner, corners + samples + sample])
    matrix = sparse_graph(lengths, tails, heads, corners + 2 * samples)
    return lengths_to_the_last(matrix, corners + np.arange(samples), samples, np.inf, distances.check) - 2 * lift
