"""Path smoothing: the B-spline of one subpath, which is short, bends little, and stays in its safe corridor.

This is the position half of the program in `motion/spline.py`. The timing is left to the time parameterization, which
makes this program much smaller. It is a quadratic program. A given start or goal velocity adds cone constraints, which
make it an SOCP.
"""

import numpy as np
from pydrake.solvers import MathematicalProgram

from agcs_planner.geometry.arrays import TOUCH, Floats, Ints
from agcs_planner.motion.b_spline import BoundaryConditions, KnotSpans, bending_matrix
from agcs_planner.motion.conic import LinearConstraints, add_quadratic_costs, expand_to_coordinates, solve_lazily
from agcs_planner.motion.safe_corridor import CorridorSection
from agcs_planner.problem.problem import Problem

# The fraction of the acceleration that bending may use. The time parameterization keeps a reserve, and it needs some
# acceleration to change the speed.
_USABLE_ACCELERATION = 0.85
_TOLERANCES = {"tol_gap_rel": 1e-6, "tol_gap_abs": 1e-6}


def smooth_path(
    problem: Problem,
    sections: list[CorridorSection],
    boundary: BoundaryConditions,
    spans: KnotSpans,
    corner_radius: float,
) -> Floats:
    """Return the displacement of each B-spline control point from the guess. Raises `Unsolved`.

    The last coordinate is time, and its displacement is 0.
    """
    guess, speed = spans.guess[:, :-1], problem.limit.fastest
    displacements, is_fixed = _fixed_displacements(spans, boundary, speed)
    program, rows, lazy_rows = MathematicalProgram(), LinearConstraints(), LinearConstraints()
    points = np.arange(guess.size).reshape(guess.shape)
    z, variables = program.NewContinuousVariables(guess.size), points[spans.columns].reshape(len(spans.section), -1)
    control = spans.extraction @ guess[spans.columns]

    fixed = points[is_fixed].reshape(-1, 1)
    rows.add(np.ones(fixed.shape), fixed, displacements[is_fixed].ravel(), equal=True)
    for index, section in enumerate(sections):
        section_spans = np.flatnonzero(spans.section == index)
        # The curve seldom moves further than this from the section.
        reach = 2 * corner_radius + 0.1 * section.duration * speed
        _add_region_constraints(
            section,
            spans.extraction[section_spans],
            control[section_spans],
            variables[section_spans],
            reach,
            rows,
            lazy_rows,
        )
        for target in section.targets if index < len(sections) - 1 else ():
            to_end, end = (
                expand_to_coordinates(spans.extraction[section_spans[-1:], -1:], guess.shape[1])[0],
                control[section_spans[-1], -1],
            )
            if len(target.basis):
                rows.add(target.A @ to_end, variables[section_spans[-1]], target.b + TOUCH - target.A @ end)
            else:
                rows.add(to_end, variables[section_spans[-1]], target.centre - end, equal=True)
    rows.apply(program, z)
    for span, max_difference in _bending_limits(spans, boundary, guess + displacements, speed).items():
        _add_bending_limit(program, spans.extraction[span], control[span], z[variables[span]], max_difference)
    add_quadratic_costs(program, *_length_and_bending_costs(spans, control, corner_radius, speed), z[variables])

    solved = solve_lazily(program, z, lazy_rows, **_TOLERANCES)[points]
    return np.column_stack([np.where(is_fixed[:, None], displacements, solved), np.zeros(len(displacements))])


def _fixed_displacements(spans: KnotSpans, boundary: BoundaryConditions, speed: float) -> tuple[Floats, np.ndarray]:
    """Return the displacements that are known in advance, and a mask of the control points that have one.

    The two ends do not move, and neither do the spans next to an end at rest. A given velocity sets the first or the
    last step.
    """
    guess, times = spans.guess[:, :-1], spans.guess[:, -1]
    displacements, is_fixed = (
        np.zeros(guess.shape),
        np.isin(np.arange(len(guess)), [0, *spans.fixed_points, len(guess) - 1]),
    )
    for velocity, end, neighbour in zip(boundary.velocities, (0, -1), (1, -2)):
        if velocity is not None:
            direction = np.array(velocity) / np.linalg.norm(velocity)
            length = min(
                speed * abs(times[neighbour] - times[end]), float(np.linalg.norm(guess[neighbour] - guess[end]))
            )
            displacements[neighbour] = guess[end] + (neighbour - end) * length * direction - guess[neighbour]
            is_fixed[neighbour] = True
    return displacements, is_fixed


def _bending_limits(spans: KnotSpans, boundary: BoundaryConditions, points: Floats, speed: float) -> dict[int, float]:
    """Return the maximum second difference of control points, for each span within braking time of a moving end.

    Elsewhere, the time parameterization can slow down for any curve. Here the speed is given, so the shape of the curve
    must keep the acceleration limit.
    """
    limits, degree, acceleration = {}, spans.extraction.shape[1] - 1, speed / boundary.ramp_time
    for velocity, end, inward in zip(boundary.velocities, (0, -1), (1, -1)):
        if velocity is None:
            continue
        given_speed = float(np.linalg.norm(velocity))
        time_scale = degree * np.linalg.norm(points[end + inward] - points[end]) / spans.durations[end] / given_speed
        elapsed = 0.0
        for span in range(len(spans.section))[::inward]:
            if elapsed < given_speed / acceleration:
                limits[span] = (
                    _USABLE_ACCELERATION
                    * acceleration
                    * (time_scale * spans.durations[span]) ** 2
                    / (degree * (degree - 1))
                )
            elapsed += time_scale * spans.durations[span]
    return limits


def _add_bending_limit(
    program: MathematicalProgram, extraction: Floats, control: Floats, z: np.ndarray, max_difference: float
) -> None:
    to_differences = expand_to_coordinates(np.diff(extraction, 2, axis=0)[:, None], control.shape[1])
    for matrix, guessed in zip(to_differences, np.diff(control, 2, axis=0)):
        program.AddLorentzConeConstraint(np.pad(matrix, ((1, 0), (0, 0))), np.append(max_difference, guessed), z)


def _add_region_constraints(
    section: CorridorSection,
    extraction: Floats,
    control: Floats,
    variables: Ints,
    reach: float,
    near: LinearConstraints,
    far: LinearConstraints,
) -> None:
    """Keep the control points in the section's region. A Bezier curve lies in their convex hull, so that is enough."""
    walls = np.einsum("sck,wd->scwkd", extraction, section.A).reshape(-1, variables.shape[1])
    slack = (section.b + TOUCH - control @ section.A.T).ravel()
    columns = np.repeat(variables, len(slack) // len(variables), axis=0)
    for rows, chosen in ((near, slack < reach), (far, slack >= reach)):
        rows.add(walls[chosen], columns[chosen], slack[chosen])


def _length_and_bending_costs(
    spans: KnotSpans, control: Floats, corner_radius: float, speed: float
) -> tuple[Floats, Floats]:
    """Return the Hessian and the gradient of the cost of each span.

    For a step with the guessed length g, |step|^2 / (2 g) has the same gradient at the guess as the length. This term
    also keeps the control points spaced as in the guess. The curve therefore cannot form a cusp by slowing down.
    """
    degree, dimension = control.shape[1] - 1, control.shape[2]
    even_step = speed * spans.durations[:, None] / degree
    guessed = np.maximum(np.linalg.norm(np.diff(control, axis=1), axis=2), 1e-3 * even_step)
    to_steps = np.diff(np.eye(degree + 1), axis=0)
    stretching = np.einsum("ki,sk,kj->sij", to_steps, 1 / guessed, to_steps)
    bending = 2 * corner_radius**2 * bending_matrix(degree) / (speed * spans.durations[:, None, None]) ** 3
    weighted = spans.extraction.transpose(0, 2, 1) @ (stretching + bending)
    gradients = (weighted @ (control - control[:, :1])).reshape(len(control), -1)
    return expand_to_coordinates(weighted @ spans.extraction, dimension), gradients
