"""The optimum of a sale whose capacities change on the way.

A bid counts only if it fits the capacity in force when it came. Each slot is then given the highest
capacity that any of its bids met. That may allow more than the seller could have done, as when an
early bid is served from a later delivery. So the winners are played through in their order: if they
all fit, they are the optimum, and otherwise their value is a bound on it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_matcher.events.vocabulary import Problem
from stream_matcher.solvers.bids import BidTable
from stream_matcher.solvers.optimum import Optimum, optimum


class CapacityChange(NamedTuple):
    after: int
    """The arrivals that had come by then."""
    slot: int
    capacity: int


def optimum_under_changes(
    problem: Problem,
    capacity: Sequence[int],
    changes: Sequence[CapacityChange],
    table: BidTable,
    time_limit: float | None,
) -> Optimum:
    """`capacity` is as at the start, with 0 for the slots that are added later."""
    if not changes or not len(table):
        return optimum(problem, capacity, table, time_limit)
    in_force, sizes = _capacity_in_force(capacity, changes, table), np.diff(table.starts)
    fits = np.logical_and.reduceat(table.units() <= in_force, table.starts[:-1])
    table, in_force = table.only(fits), in_force[fits.repeat(sizes)]
    highest = np.zeros(len(capacity), np.int64)
    np.maximum.at(highest, table.slots, in_force)
    best = optimum(problem, highest.tolist(), table, time_limit)
    if not _can_be_sold(table, best.rows, in_force):
        best = replace(best, value=best.upper_bound, proven=False, is_bound=True)
    return replace(best, rows=np.flatnonzero(fits)[best.rows].tolist())


def _capacity_in_force(
    capacity: Sequence[int], changes: Sequence[CapacityChange], table: BidTable
) -> NDArray[np.int64]:
    """For each entry of `table.slots`."""
    now, in_force, start = np.array(capacity, np.int64), np.empty_like(table.slots), 0
    ends = table.starts[table.arrivals.searchsorted([change.after for change in changes])]
    for change, end in zip(changes, ends.tolist(), strict=True):
        in_force[start:end] = now[table.slots[start:end]]
        now[change.slot], start = change.capacity, end
    in_force[start:] = now[table.slots[start:]]
    return in_force


def _can_be_sold(table: BidTable, rows: list[int], in_force: NDArray[np.int64]) -> bool:
    held, units = np.zeros(table.slots.max(initial=0) + 1, np.int64), table.units()
    for row in rows:
        its = slice(table.starts[row], table.starts[row + 1])
        held[table.slots[its]] += units[its]
        if (held[table.slots[its]] > in_force[its]).any():
            return False
    return True
