"""Drake's free conic solver, and what its verdicts mean."""

import logging

import numpy as np
from pydrake.solvers import ClarabelSolver, MathematicalProgram, SolutionResult, SolverOptions
from scipy.sparse import csc_matrix

from agcs_planner.geometry.arrays import Floats, Ints

logging.getLogger("drake").setLevel(logging.WARNING)  # it logs every solve
SOLVER = ClarabelSolver()


class Unsolved(Exception):
    """A program has no solution. Only if `proved` does that say anything about the mission."""

    def __init__(self, verdict: SolutionResult) -> None:
        super().__init__(verdict.name)
        self.proved = verdict == SolutionResult.kInfeasibleConstraints


class Rows:
    """Linear constraints, gathered so that Drake is called once for each kind."""

    def __init__(self) -> None:
        self.bounds: list[tuple[int, float, float]] = []  # variable, low, high
        self._blocks: dict[bool, list[tuple[Floats, Ints, Floats]]] = {False: [], True: []}

    def add(self, A: Floats, columns: Ints, b: Floats, equal: bool = False) -> None:
        """A z[columns] <= b, or == b. If `columns` has the shape of A, each row has its own."""
        self._blocks[equal].append((A, columns, b))

    def hold_at(self, values: Floats) -> bool:
        """Whether the inequalities do."""
        return all(((A * values[columns]).sum(axis=1) <= b).all() for A, columns, b in self._blocks[False])

    def apply(self, program: MathematicalProgram, z: np.ndarray) -> None:
        if self.bounds:
            variables, low, high = map(np.array, zip(*self.bounds))
            program.AddBoundingBoxConstraint(low, high, z[variables])
        for equal, blocks in self._blocks.items():
            if not blocks:
                continue
            b = np.concatenate([block[2] for block in blocks])
            values = np.concatenate([A.ravel() for A, _, _ in blocks])
            columns = np.concatenate([row for A, own, _ in blocks for row in _by_row(own, len(A))])
            heights, widths = np.array([A.shape for A, _, _ in blocks]).T
            rows = np.repeat(np.arange(len(b)), np.repeat(widths, heights))
            # Rows of zeros only say in which plane a flat set lies, which its own axes already see to.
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
    """The values of all variables in the order in which they were made. Raises Unsolved."""
    result = SOLVER.Solve(program, None, options(iterative_refinement_enable=0, **settings))  # twice as fast
    if result.get_solver_details().status != "Solved":
        result = SOLVER.Solve(program, None, options(**settings))
    if not result.is_success():
        raise Unsolved(result.get_solution_result())
    return np.asarray(result.get_x_val())


def solve_lazily(program: MathematicalProgram, z: np.ndarray, unlikely: Rows, **settings: float) -> Floats:
    """As `solve`, with further inequalities that are added only if the solution without them breaks one."""
    values = solve(program, **settings)
    if unlikely.hold_at(values):
        return values
    unlikely.apply(program, z)
    return solve(program, **settings)


def add_quadratic_costs(program: MathematicalProgram, hessians: Floats, slopes: Floats, variables: np.ndarray) -> None:
    """Many small convex ones, x' H x / 2 + slope x each, since Drake takes no sparse matrix."""
    for hessian, slope, own in zip(hessians, slopes, variables):
        program.AddQuadraticCost(hessian, slope, 0.0, own, True)


def on_each_axis(matrices: Floats, dimension: int) -> Floats:
    """From matrices over points to matrices over their coordinates, point by point."""
    count, rows, _ = matrices.shape
    return (matrices[:, :, None, :, None] * np.eye(dimension)[:, None]).reshape(count, rows * dimension, -1)
