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
        """A z[columns] <= b, or == b."""
        self._blocks[equal].append((A, columns, b))

    def hold_at(self, values: Floats) -> bool:
        """Whether the inequalities do."""
        return all((A @ values[columns] <= b).all() for A, columns, b in self._blocks[False])

    def apply(self, program: MathematicalProgram, z: np.ndarray) -> None:
        if self.bounds:
            variables, low, high = map(np.array, zip(*self.bounds))
            program.AddBoundingBoxConstraint(low, high, z[variables])
        for equal, blocks in self._blocks.items():
            if not blocks:
                continue
            b = np.concatenate([block[2] for block in blocks])
            values = np.concatenate([A.ravel() for A, _, _ in blocks])
            columns = np.concatenate([own for A, own, _ in blocks for _ in range(len(A))])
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
