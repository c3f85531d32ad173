"""A thin layer over Clarabel, Drake's open-source conic solver. It solves our quadratic programs and SOCPs."""

import logging

import numpy as np
from pydrake.solvers import ClarabelSolver, MathematicalProgram, SolutionResult, SolverOptions
from scipy.sparse import csc_matrix

from agcs_planner.geometry.arrays import Floats, Ints

logging.getLogger("drake").setLevel(logging.WARNING)  # Drake logs every solve
SOLVER = ClarabelSolver()


class Unsolved(Exception):
    """The solver found no solution. `proved` is true if the program is infeasible.

    Without `proved`, the failure says nothing about the mission.
    """

    def __init__(self, solution_result: SolutionResult) -> None:
        super().__init__(solution_result.name)
        self.proved = solution_result == SolutionResult.kInfeasibleConstraints


class LinearConstraints:
    """Collects linear bounds, inequalities and equalities, so that Drake is called only once for each kind."""

    def __init__(self) -> None:
        self.bounds: list[tuple[int, float, float]] = []  # (variable, low, high)
        self._blocks: dict[bool, list[tuple[Floats, Ints, Floats]]] = {False: [], True: []}

    def add(self, A: Floats, columns: Ints, b: Floats, equal: bool = False) -> None:
        """Add `A z[columns] <= b`, or `A z[columns] == b` with `equal`.

        If `columns` has the shape of `A`, each row has its own columns.
        """
        self._blocks[equal].append((A, columns, b))

    def are_satisfied_by(self, values: Floats) -> bool:
        """Return whether `values` satisfies the inequalities. Bounds and equalities are not checked."""
        return all(((A * values[columns]).sum(axis=1) <= b).all() for A, columns, b in self._blocks[False])

    def apply(self, program: MathematicalProgram, z: np.ndarray) -> None:
        """Add all collected constraints to `program`, whose variables are `z`."""
        if self.bounds:
            variables, low, high = map(np.array, zip(*self.bounds))
            program.AddBoundingBoxConstraint(low, high, z[variables])
        for equal, blocks in self._blocks.items():
            if not blocks:
                continue
            b = np.concatenate([block[2] for block in blocks])
            values = np.concatenate([A.ravel() for A, _, _ in blocks])
            columns = np.concatenate([row for A, block_columns, _ in blocks for row in _by_row(block_columns, len(A))])
            heights, widths = np.array([A.shape for A, _, _ in blocks]).T
            rows = np.repeat(np.arange(len(b)), np.repeat(widths, heights))
            # We drop rows of zeros. Such a row only says in which plane a flat set lies, and the set's own basis
            # already ensures that.
            used = np.abs(values) > 1e-9
            kept = np.bincount(rows[used], minlength=len(b)) > 0
            rows, b = np.cumsum(kept)[rows[used]] - 1, b[kept]
            matrix = csc_matrix((values[used], (rows, columns[used])), shape=(len(b), len(z)))
            if len(b) and equal:
                program.AddLinearEqualityConstraint(matrix, b, z)
            elif len(b):
                program.AddLinearConstraint(matrix, np.full(len(b), -np.inf), b, z)


def _by_row(columns: Ints, rows: int) -> list[Ints]:
    return [columns] * rows if columns.ndim == 1 else [columns.ravel()]


def options(**settings: float) -> SolverOptions:
    chosen = SolverOptions()
    for name, value in settings.items():
        chosen.SetOption(ClarabelSolver.id(), name, value)
    return chosen


def solve(program: MathematicalProgram, **settings: float) -> Floats:
    """Return the values of all variables, in the order in which they were created. Raises `Unsolved`."""
    # Without iterative refinement the solver is twice as fast, so we try that first.
    result = SOLVER.Solve(program, None, options(iterative_refinement_enable=0, **settings))
    if result.get_solver_details().status != "Solved":
        result = SOLVER.Solve(program, None, options(**settings))
    if not result.is_success():
        raise Unsolved(result.get_solution_result())
    return np.asarray(result.get_x_val())


def solve_lazily(program: MathematicalProgram, z: np.ndarray, lazy: LinearConstraints, **settings: float) -> Floats:
    """Solve with lazy constraints, and return the values as `solve` does. Raises `Unsolved`.

    We first solve without the inequalities `lazy`. If that solution violates one, we add them all and solve again.
    """
    values = solve(program, **settings)
    if lazy.are_satisfied_by(values):
        return values
    lazy.apply(program, z)
    return solve(program, **settings)


def add_quadratic_costs(
    program: MathematicalProgram, hessians: Floats, gradients: Floats, variables: np.ndarray
) -> None:
    """Add one convex cost `x' H x / 2 + gradient x` for each row x of `variables`.

    We add many small costs because Drake accepts no sparse Hessian.
    """
    for hessian, gradient, x in zip(hessians, gradients, variables):
        program.AddQuadraticCost(hessian, gradient, 0.0, x, True)


def expand_to_coordinates(matrices: Floats, dimension: int) -> Floats:
    """Expand matrices that act on points into matrices that act on their coordinates (x0, y0, x1, y1, ...)."""
    count, rows, _ = matrices.shape
    return (matrices[:, :, None, :, None] * np.eye(dimension)[:, None]).reshape(count, rows * dimension, -1)
