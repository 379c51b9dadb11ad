"""One run of HiGHS's simplex method, from a given basis."""

from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

_BASIC = highspy.HighsBasisStatus.kBasic
_EMPTY, _AT_LIMIT = highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kUpper
_PRIMAL_SIMPLEX = 4


@dataclass(frozen=True)
class Vertex:
    amounts: NDArray[np.float64]
    """By column."""
    prices: NDArray[np.float64]
    """By row."""
    basic: NDArray[np.bool_]
    """By column, and then by row for its slack."""


def maximise(
    costs: NDArray[np.float64], matrix: csc_array, limits: NDArray[np.float64], basic: NDArray[np.bool_]
) -> Vertex:
    """The best `amounts` >= 0 with `matrix @ amounts <= limits`.

    The solver is new each time. A solver that is kept remembers more than the basis, so it could
    pivot otherwise than one that was restored.
    """
    rows, columns = matrix.shape
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("solver", "simplex")
    solver.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
    solver.setOptionValue("simplex_scale_strategy", 0)
    solver.passModel(
        columns,
        rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMaximize),
        0.0,
        costs,
        np.zeros(columns),
        np.full(columns, np.inf),
        np.full(rows, -np.inf),
        limits,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        np.zeros(columns, np.int32),
    )
    basis = highspy.HighsBasis()
    basis.col_status = [_BASIC if chosen else _EMPTY for chosen in basic[:columns].tolist()]
    basis.row_status = [_BASIC if chosen else _AT_LIMIT for chosen in basic[columns:].tolist()]
    basis.alien = False
    solver.setBasis(basis)
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        # A second try, by the dual method and from no basis, before the instance is given up.
        solver.clearSolver()
        solver.resetOptions()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("presolve", "off")
        solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise ArithmeticError(f"HiGHS stopped with {solver.getModelStatus()}")
    basis, solution = solver.getBasis(), solver.getSolution()
    basic = np.array([*map(int, basis.col_status), *map(int, basis.row_status)]) == int(_BASIC)
    return Vertex(np.array(solution.col_value), np.array(solution.row_dual), basic)
