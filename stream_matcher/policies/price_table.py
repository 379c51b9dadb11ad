"""Prices for slots with capacities: each bid of the sample's matching prices one copy of its slots."""

from __future__ import annotations

from array import array
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_matcher.core.inventory import Bundle
from stream_matcher.core.state import StateStore
from stream_matcher.events.ragged import spans
from stream_matcher.solvers.bids import BidTable

Weight = tuple[float, int]


def _column(typecode: str, numbers: NDArray[Any]) -> array[Any]:
    return array(typecode, numbers.astype(typecode).tobytes())


class PriceTable:
    """A slot's priced copies lie side by side, dearest first. Its others cost 0, and are only counted.

    `floor[slot]` is the price of the slot's cheapest copy: a bid that beats it meets the slot's price.
    A bid of just that value needs a rank of `floor_rank[slot]` or more.
    """

    def __init__(self, capacity: Sequence[int], state: StateStore) -> None:
        self._values = state.column("price.values", "d")
        self._ranks = state.column("price.ranks", "Q")
        self._sales = state.column("price.sales", "q")
        counts = state.column("price.counts", "I")
        starts = np.concatenate(([0], np.cumsum(counts, dtype=np.int64)))
        unpriced = np.array(capacity) - counts
        cheapest = np.where(unpriced, 0, starts[1:])
        self._starts: array[int] = _column("I", starts)
        self._unpriced = _column("q", unpriced)
        self.floor = _column("d", np.array(array("d", [0]) + self._values)[cheapest])
        self.floor_rank = _column("Q", np.array(array("Q", [0]) + self._ranks)[cheapest])
        self._sold = bytearray(len(self._values))
        for copy in self._sales:
            self._mark(copy)

    @staticmethod
    def is_in(state: StateStore) -> bool:
        return "price.counts" in state

    @classmethod
    def from_matching(
        cls, table: BidTable, rows: Sequence[int], capacity: Sequence[int], state: StateStore
    ) -> PriceTable:
        winners = table.best_first(np.array(rows, dtype=np.intp))
        sizes = table.starts[winners + 1] - table.starts[winners]
        slots = table.slots[spans(table.starts[winners], sizes)]
        copies = winners.repeat(sizes)[slots.argsort(kind="stable")]
        state.replace("price.values", "d", _column("d", table.values[copies]))
        state.replace("price.ranks", "Q", _column("Q", table.ranks[copies]))
        state.replace("price.counts", "I", _column("I", np.bincount(slots, minlength=len(capacity))))
        return cls(capacity, state)

    def claim(self, bundle: Bundle, weight: Weight, *, or_cheaper: bool) -> bool:
        """Take, of each slot, the dearest copy that the bid beats. False if one of them has gone.

        With `or_cheaper`, a cheaper copy will do. For single slots that keeps the guarantee: the
        copy goes to a bid higher than any that would have asked for it.
        """
        copies = []
        for slot in bundle:
            copy, end = self._first_beaten(slot, weight), self._starts[slot + 1]
            if or_cheaper and (copy := self._sold.find(0, copy, end)) < 0:
                copy = end
            if self._sold[copy] if copy < end else not self._unpriced[slot]:
                return False
            copies.append(copy if copy < end else ~slot)
        self._sales.fromlist(copies)
        for copy in copies:
            self._mark(copy)
        return True

    def _first_beaten(self, slot: int, weight: Weight) -> int:
        values, ranks = self._values, self._ranks
        copies = range(self._starts[slot], self._starts[slot + 1])
        return copies.start + bisect_left(copies, True, key=lambda copy: (values[copy], ranks[copy]) < weight)

    def _mark(self, copy: int) -> None:
        """A negative `copy` is the complement of a slot, and stands for one of its unpriced copies."""
        if copy < 0:
            self._unpriced[~copy] -= 1
        else:
            self._sold[copy] = 1
