"""The best matching of single-slot bids, under capacities."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from stream_matcher.solvers.bids import BidTable
from stream_matcher.solvers.sifting import sift

# Up to 32 MB, a dense matrix of owners by units of slots is quicker than a linear program.
_MOST_CELLS = 4_000_000


def best_assignment(table: BidTable, capacity: Sequence[int]) -> list[int]:
    """The winning rows. No clock is read, so the same table always gives the same rows."""
    rows = _contenders(table)
    if not len(rows):
        return []
    owners = np.unique(table.owners[rows], return_inverse=True)[1]
    wanted, slots, demand = np.unique(table.slots[rows], return_inverse=True, return_counts=True)
    units = np.minimum(np.asarray(capacity)[wanted], demand)
    solve = _solve_dense if (owners[-1] + 1) * units.sum() <= _MOST_CELLS else sift
    winners: list[int] = rows[solve(table.values[rows], owners, slots, units)].tolist()
    return winners


def _contenders(table: BidTable) -> NDArray[np.int64]:
    """Each owner's best bid for each slot, unless it is 0. Sorted by owner."""
    order = np.lexsort((table.ranks, table.values, table.slots, table.owners))
    is_best = np.ones(len(order), dtype=np.bool_)
    is_best[:-1] = (np.diff(table.owners[order]) != 0) | (np.diff(table.slots[order]) != 0)
    return order[is_best & (table.values[order] > 0)]


def _solve_dense(
    values: NDArray[np.float64],
    owners: NDArray[np.int64],
    slots: NDArray[np.int64],
    units: NDArray[np.int64],
) -> NDArray[np.int64]:
    bid_at = np.full((owners[-1] + 1, len(units)), -1, dtype=np.int32)
    bid_at[owners, slots] = np.arange(len(values))
    bid_at = np.repeat(bid_at, units, axis=1)
    # A cell with no bid holds -1, which picks the 0 at the end.
    chosen: NDArray[np.int64] = bid_at[linear_sum_assignment(np.append(values, 0.0)[bid_at], maximize=True)]
    return chosen[chosen >= 0]
