"""The best choice of bundles or quantities, as an integer program. That is NP-hard, so it has limits."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, vstack

from stream_matcher.solvers.bids import BidTable
from stream_matcher.solvers.greedy import greedy_matching
from stream_matcher.solvers.program import LARGEST_GAIN, is_solved, money_unit, program

# A worker waits for `quick_packing`. These hold it to a few seconds.
_QUICK_PIVOTS = 10_000
_QUICK_BIDS = 150
_QUICK_SEARCH = {
    "mip_max_nodes": 200,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
}
_UNSCALED_BITS = 16


def best_packing(
    table: BidTable, capacity: Sequence[int], time_limit: float | None = None
) -> tuple[list[int], float | None]:
    """The best rows found, and a bound on the optimum. The bound is None where they are proven best."""
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)

    def time_left() -> float:
        return max(0.0, deadline - time.monotonic())

    promise, start, split_bound = _first_guess(table, capacity, time_limit=time_left())
    if len(table) > _QUICK_BIDS:
        start = _search_promising(table, capacity, promise, start, time_limit=time_left() / 2)
    solver = _search(table, capacity, np.arange(len(table)), start)
    _run(solver, time_limit=time_left())
    chosen = _chosen(solver)
    fitting = _fitting(table, capacity, chosen)
    rows = _better(table, start, fitting)
    if is_solved(solver) and len(fitting) == len(chosen):
        return rows, None
    bound = min(_plain_bound(table, capacity), split_bound)
    if solver.getInfo().valid and math.isfinite(searched := solver.getInfo().mip_dual_bound):
        bound = min(bound, searched * money_unit(table.values))
    return rows, bound


def quick_packing(table: BidTable, capacity: Sequence[int]) -> list[int]:
    """The best rows that a short search finds. Its limits count work, not time, so it is repeatable."""
    promise, start, _ = _first_guess(table, capacity, simplex_iteration_limit=_QUICK_PIVOTS)
    return _search_promising(table, capacity, promise, start)


def _search_promising(
    table: BidTable, capacity: Sequence[int], promise: NDArray[np.float64], start: list[int], **limit: float
) -> list[int]:
    rows = np.argsort(-promise, kind="stable")[:_QUICK_BIDS]
    solver = _search(table, capacity, rows, start)
    _run(solver, **_QUICK_SEARCH, **limit)
    return _better(table, start, _fitting(table, capacity, rows[_chosen(solver)]))


def _first_guess(
    table: BidTable, capacity: Sequence[int], **limit: float
) -> tuple[NDArray[np.float64], list[int], float]:
    """From the program in which bids may be split: how well each row does, and its value as a bound.

    Between them are the rows of the better greedy choice: by that measure, or by value.
    """
    by_value = greedy_matching(table, capacity)
    solver = _program(table, capacity, np.arange(len(table)), whole=False)
    _run(solver, **limit)
    if not is_solved(solver):
        return table.values, by_value, math.inf
    solution = solver.getSolution()
    promise = np.array(solution.col_value) + np.array(solution.col_dual) / LARGEST_GAIN
    start = _better(table, by_value, greedy_matching(replace(table, values=promise), capacity))
    return promise, start, solver.getObjectiveValue() * money_unit(table.values)


def _program(
    table: BidTable, capacity: Sequence[int], rows: NDArray[np.int64], *, whole: bool
) -> highspy.Highs:
    count = len(table)
    units, room = table.units().astype(np.float64), np.array(capacity, np.float64)
    if table.quantities is not None:
        # The solver's tolerances suit numbers near 1, and a budget may be 10^12. Powers of two are exact.
        largest = np.ones(len(room))
        np.maximum.at(largest, table.slots, units)
        scale = np.ldexp(1.0, np.maximum(0, np.frexp(largest)[1] - _UNSCALED_BITS))
        units, room = units / scale[table.slots], room / scale
    of_slots = csc_array((units, table.slots, table.starts), shape=(len(capacity), count))
    of_owners = csc_array((np.ones(count), table.owners, np.arange(count + 1)))
    usage = vstack((of_slots, of_owners), format="csc")[:, rows]
    limits = np.concatenate((room, np.ones(of_owners.shape[0])))
    return program(table.values[rows] / money_unit(table.values), usage, limits, whole=whole)


def _run(solver: highspy.Highs, **options: float) -> None:
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.run()


def _search(
    table: BidTable, capacity: Sequence[int], rows: NDArray[np.int64], start: list[int]
) -> highspy.Highs:
    solver = _program(table, capacity, rows, whole=True)
    # By default HiGHS calls a solution optimal when it is within 0.01%.
    solver.setOptionValue("mip_rel_gap", 0.0)
    known = highspy.HighsSolution()
    known.col_value = np.isin(rows, start).astype(np.float64).tolist()
    solver.setSolution(known)
    return solver


def _chosen(solver: highspy.Highs) -> NDArray[np.int64]:
    found = solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    return np.flatnonzero(np.array(solver.getSolution().col_value if found else []) > 0.5)


def _fitting(table: BidTable, capacity: Sequence[int], rows: NDArray[np.int64]) -> list[int]:
    """Within its tolerance the solver may overfill a large capacity, so count again in whole numbers."""
    if table.quantities is not None and len(rows):
        rows = np.sort(rows)
        rows = rows[greedy_matching(table.only(np.isin(np.arange(len(table)), rows)), capacity)]
    fitting: list[int] = rows.tolist()
    return fitting


def _better(table: BidTable, first: list[int], second: list[int]) -> list[int]:
    return max(first, second, key=lambda rows: math.fsum(table.values[rows].tolist()))


def _plain_bound(table: BidTable, capacity: Sequence[int]) -> float:
    """For a search that ends before it has a bound: every owner's best bid, or every slot's best rate."""
    by_owner = np.zeros(table.owners.max() + 1)
    np.maximum.at(by_owner, table.owners, table.values)
    sizes = np.diff(table.starts)
    by_slot = np.zeros(len(capacity))
    np.maximum.at(by_slot, table.slots, np.repeat(table.by_unit().values / sizes, sizes))
    return float(min(by_owner.sum(), by_slot @ np.asarray(capacity)))
