"""The curve of one run: short, bending little, and in the regions of its pieces.

It is the position half of `motion.spline`. Time is left to `pacing`, which makes this a much smaller program.
"""

import numpy as np
from pydrake.solvers import MathematicalProgram

from agcs_planner.geometry.arrays import TOUCH, Floats, Ints
from agcs_planner.motion.b_spline import Ends, Spans, bending_matrix
from agcs_planner.motion.conic import Rows, add_quadratic_costs, on_each_axis, solve_lazily
from agcs_planner.motion.pieces import Piece
from agcs_planner.problem.problem import Problem

_RESERVE = 0.85  # of the acceleration; `pacing` keeps some back, and needs some to change the pace
_TOLERANCES = {"tol_gap_rel": 1e-6, "tol_gap_abs": 1e-6}


def rounded(problem: Problem, pieces: list[Piece], ends: Ends, spans: Spans, scale: float) -> Floats:
    """How far each B-spline point moves from the guess, with 0 for its time. Raises Unsolved."""
    guess, speed = spans.guess[:, :-1], problem.limit.fastest
    moves, is_fixed = _fixed_moves(spans, ends, speed)
    program, rows, far_rows = MathematicalProgram(), Rows(), Rows()
    points = np.arange(guess.size).reshape(guess.shape)
    z, variables = program.NewContinuousVariables(guess.size), points[spans.columns].reshape(len(spans.piece), -1)
    control = spans.extraction @ guess[spans.columns]

    fixed = points[is_fixed].reshape(-1, 1)
    rows.add(np.ones(fixed.shape), fixed, moves[is_fixed].ravel(), equal=True)
    for number, piece in enumerate(pieces):
        own = np.flatnonzero(spans.piece == number)
        reach = 2 * scale + 0.1 * piece.duration * speed  # the curve seldom strays further from the piece
        _keep_in(piece, spans.extraction[own], control[own], variables[own], reach, rows, far_rows)
        for target in piece.targets if number < len(pieces) - 1 else ():
            to_end, end = on_each_axis(spans.extraction[own[-1:], -1:], guess.shape[1])[0], control[own[-1], -1]
            if len(target.basis):
                rows.add(target.A @ to_end, variables[own[-1]], target.b + TOUCH - target.A @ end)
            else:
                rows.add(to_end, variables[own[-1]], target.centre - end, equal=True)
    rows.apply(program, z)
    for span, most in _bending_limits(spans, ends, guess + moves, speed).items():
        _limit_bending(program, spans.extraction[span], control[span], z[variables[span]], most)
    add_quadratic_costs(program, *_length_and_bending(spans, control, scale, speed), z[variables])

    solved = solve_lazily(program, z, far_rows, **_TOLERANCES)[points]
    return np.column_stack([np.where(is_fixed[:, None], moves, solved), np.zeros(len(moves))])


def _fixed_moves(spans: Spans, ends: Ends, speed: float) -> tuple[Floats, np.ndarray]:
    """The ends stay where they are, and so do the spans at a rest. A given velocity sets the first or last step."""
    guess, times = spans.guess[:, :-1], spans.guess[:, -1]
    moves, is_fixed = np.zeros(guess.shape), np.isin(np.arange(len(guess)), [0, *spans.pinned, len(guess) - 1])
    for velocity, end, beside in zip(ends.velocities, (0, -1), (1, -2)):
        if velocity is not None:
            direction = np.array(velocity) / np.linalg.norm(velocity)
            length = min(speed * abs(times[beside] - times[end]), float(np.linalg.norm(guess[beside] - guess[end])))
            moves[beside] = guess[end] + (beside - end) * length * direction - guess[beside]
            is_fixed[beside] = True
    return moves, is_fixed


def _bending_limits(spans: Spans, ends: Ends, points: Floats, speed: float) -> dict[int, float]:
    """For the spans in which a given velocity is still being shed: the longest second difference of control points.

    Elsewhere `pacing` can slow down for any curve. Here the pace is given, so the curve must keep the acceleration.
    """
    limits, degree, acceleration = {}, spans.extraction.shape[1] - 1, speed / ends.run_up
    for velocity, end, inward in zip(ends.velocities, (0, -1), (1, -1)):
        if velocity is None:
            continue
        given = float(np.linalg.norm(velocity))
        pace = degree * np.linalg.norm(points[end + inward] - points[end]) / spans.durations[end] / given
        elapsed = 0.0
        for span in range(len(spans.piece))[::inward]:
            if elapsed < given / acceleration:
                limits[span] = _RESERVE * acceleration * (pace * spans.durations[span]) ** 2 / (degree * (degree - 1))
            elapsed += pace * spans.durations[span]
    return limits


def _limit_bending(
    program: MathematicalProgram, extraction: Floats, control: Floats, z: np.ndarray, most: float
) -> None:
    to_differences = on_each_axis(np.diff(extraction, 2, axis=0)[:, None], control.shape[1])
    for matrix, guessed in zip(to_differences, np.diff(control, 2, axis=0)):
        program.AddLorentzConeConstraint(np.pad(matrix, ((1, 0), (0, 0))), np.append(most, guessed), z)


def _keep_in(
    piece: Piece, extraction: Floats, control: Floats, variables: Ints, reach: float, near: Rows, far: Rows
) -> None:
    """A Bezier curve lies in the hull of its control points, so it is enough that those are in the region."""
    walls = np.einsum("sck,wd->scwkd", extraction, piece.A).reshape(-1, variables.shape[1])
    room = (piece.b + TOUCH - control @ piece.A.T).ravel()
    columns = np.repeat(variables, len(room) // len(variables), axis=0)
    for rows, chosen in ((near, room < reach), (far, room >= reach)):
        rows.add(walls[chosen], columns[chosen], room[chosen])


def _length_and_bending(spans: Spans, control: Floats, scale: float, speed: float) -> tuple[Floats, Floats]:
    """By span, the Hessian and the slope.

    |step|^2 / 2 g is the length of a step to first order round its guessed length g. It also keeps the control points
    spread as they were guessed, so the curve cannot come to a cusp by slowing down.
    """
    degree, dimension = control.shape[1] - 1, control.shape[2]
    even_step = speed * spans.durations[:, None] / degree
    guessed = np.maximum(np.linalg.norm(np.diff(control, axis=1), axis=2), 1e-3 * even_step)
    to_steps = np.diff(np.eye(degree + 1), axis=0)
    stretching = np.einsum("ki,sk,kj->sij", to_steps, 1 / guessed, to_steps)
    bending = 2 * scale**2 * bending_matrix(degree) / (speed * spans.durations[:, None, None]) ** 3
    weighted = spans.extraction.transpose(0, 2, 1) @ (stretching + bending)
    slopes = (weighted @ (control - control[:, :1])).reshape(len(control), -1)
    return on_each_axis(weighted @ spans.extraction, dimension), slopes
