"""Prices for slots with capacities: each bid of the sample's matching prices the units that it won."""

from __future__ import annotations

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate, compress, count
from operator import neg, sub

import numpy as np

from stream_matcher.core.award import Award
from stream_matcher.core.batch import Offer
from stream_matcher.core.inventory import Inventory
from stream_matcher.core.state import StateStore
from stream_matcher.solvers.bids import BidTable

Weight = tuple[float, int]
"""A value for each unit, and the rank that breaks its ties."""

_ABOVE_ALL_RANKS = 2**64


def unit_weight(offer: Offer, position: int) -> Weight:
    return offer.values[position] / offer.quantity(position), offer.rank(position)


class PriceTable:
    """A lot is the units of one slot that one bid priced. A slot's lots lie side by side, highest first.

    Its other units cost 0. They are whatever the inventory has left beyond the unsold lots.
    `floor[slot]` and `floor_rank[slot]` are `price(slot, 1)`, kept for speed.
    """

    def __init__(self, inventory: Inventory, state: StateStore) -> None:
        self._inventory = inventory
        self._values = state.column("price.values", "d")
        self._ranks = state.column("price.ranks", "Q")
        self._changed = state.column("price.changed", "B")
        # A lot and a number of units, for each sale. A release has a negative number.
        self._moves = state.column("price.moves", "q")
        counts, sizes = state.column("price.counts", "I"), state.column("price.sizes", "q")
        lots, slots = len(self._values), len(counts)
        self._starts = array("I", accumulate(counts, initial=0))
        self._units_before = array("q", accumulate(sizes, initial=0)) if sizes else range(lots + 1)
        self._unsold = sizes[:] or array("q", [1]) * lots
        # As bytes, so that `find` skips to the next lot that has any.
        self._has_unsold, self._has_sold = bytearray(b"\1" * lots), bytearray(lots)
        # Journal format 1 lists single units, and an unpriced one as a negative number.
        for lot in state.columns.get("price.sales", ()):
            if lot >= 0:
                self._mark(lot, 1)
        for at in range(0, len(self._moves), 2):
            self._mark(self._moves[at], self._moves[at + 1])
        unsold_before = [*map([0, *accumulate(self._unsold)].__getitem__, self._starts)]
        self._unsold_of_slot = array("q", map(sub, unsold_before[1:], unsold_before))
        self.floor, self.floor_rank = array("d", [0]) * slots, array("Q", [0]) * slots
        self._set_floors(compress(count(), counts))

    @staticmethod
    def is_in(state: StateStore) -> bool:
        return "price.counts" in state

    @classmethod
    def from_matching(
        cls, table: BidTable, rows: Sequence[int], inventory: Inventory, state: StateStore
    ) -> PriceTable:
        """`table` holds values for each unit, and `rows` are its winners, best first."""
        by_lot, slots = table.claims(np.array(rows, dtype=np.intp))
        by_lot = by_lot[slots.argsort(kind="stable")]
        state.replace("price.counts", "I", np.bincount(slots, minlength=len(inventory.capacity)).tolist())
        state.replace("price.values", "d", table.values[by_lot].tobytes())
        state.replace("price.ranks", "Q", table.ranks[by_lot].tobytes())
        if table.quantities is not None:
            state.replace("price.sizes", "q", table.quantities[by_lot].tolist())
            state.replace("price.changed", "B", (1,))
        return cls(inventory, state)

    @property
    def changed(self) -> bool:
        """Whether the prices were set by quantities, or a cancel or new stock has come since."""
        return bool(self._changed)

    def price(self, slot: int, quantity: int) -> Weight:
        """The highest among the slot's cheapest `quantity` units, sold or not. 0 if it has too few."""
        before, start, end = self._units_before, self._starts[slot], self._starts[slot + 1]
        unit = before[start] + self._inventory.capacity[slot] - quantity
        if not before[start] <= unit < before[end]:
            return 0.0, 0
        lot = bisect_right(before, unit, start, end) - 1
        return self._values[lot], self._ranks[lot]

    def claim(self, offer: Offer, positions: Iterable[int], *, or_cheaper: bool) -> list[int]:
        """Give each bid in turn the highest-priced units that it beats. Returns those that got them all.

        With `or_cheaper`, cheaper units will do where those have gone. For single slots that keeps the
        guarantee: the unit goes to a bid higher than any that would have asked for it.
        """
        won = []
        taken: dict[int, int] = {}  # The inventory learns of these only once the arrival is decided.
        for position in positions:
            quantity, bundle = offer.quantity(position), offer.bundles[position]
            weight = unit_weight(offer, position)
            sales = []
            for slot in bundle:
                left = self._inventory.left[slot] - taken.get(slot, 0)
                found = self._find(slot, weight, quantity, left, or_cheaper or quantity > 1)
                if found is None:
                    break
                sales += found
            else:
                for sale in sales:
                    self._move(*sale)
                for slot in bundle:
                    taken[slot] = taken.get(slot, 0) + quantity
                won.append(position)
        return won

    def release(self, award: Award) -> None:
        """Free the highest-priced sold units that the award beats. Their holders could take its own."""
        self._note_change()
        for slot in award.bundle:
            lot = self._first_beaten(slot, (award.value / award.quantity, _ABOVE_ALL_RANKS))
            owed, before = award.quantity, self._units_before
            while owed and (lot := self._has_sold.find(1, lot, self._starts[slot + 1])) >= 0:
                units = min(owed, before[lot + 1] - before[lot] - self._unsold[lot])
                self._move(slot, lot, -units)
                owed -= units

    def restock(self, slots: Iterable[int]) -> None:
        """Added units cost 0. Where units are withdrawn, the cheapest go."""
        self._note_change()
        self._set_floors(slots)

    def _note_change(self) -> None:
        if not self._changed:
            self._changed.append(1)

    def _set_floors(self, slots: Iterable[int]) -> None:
        for _ in range(len(self.floor), len(self._inventory.capacity)):
            self._starts.append(self._starts[-1])
            for column in (self.floor, self.floor_rank, self._unsold_of_slot):
                column.append(0)
        for slot in slots:
            self.floor[slot], self.floor_rank[slot] = self.price(slot, 1)

    def _find(
        self, slot: int, weight: Weight, quantity: int, left: int, or_cheaper: bool
    ) -> list[tuple[int, int, int]] | None:
        """The slot, lot and units of each part that has a price. None if there are too few units."""
        if left < quantity:
            return None
        lot, end, found = self._first_beaten(slot, weight), self._starts[slot + 1], []
        if not or_cheaper and lot < end and not self._unsold[lot]:
            return None
        while quantity and (lot := self._has_unsold.find(1, lot, end)) >= 0:
            units = min(quantity, self._unsold[lot])
            found.append((slot, lot, units))
            quantity, lot = quantity - units, lot + 1
        return found if quantity <= max(0, left - self._unsold_of_slot[slot]) else None

    def _first_beaten(self, slot: int, weight: Weight) -> int:
        (value, rank), values, end = weight, self._values, self._starts[slot + 1]
        lot = bisect_left(values, -value, self._starts[slot], end, key=neg)
        if lot < end and values[lot] == value:
            lot = bisect_right(
                self._ranks, -rank, lot, bisect_right(values, -value, lot, end, key=neg), key=neg
            )
        return lot

    def _move(self, slot: int, lot: int, units: int) -> None:
        self._moves.extend((lot, units))
        self._unsold_of_slot[slot] -= units
        self._mark(lot, units)

    def _mark(self, lot: int, units: int) -> None:
        self._unsold[lot] = unsold = self._unsold[lot] - units
        self._has_unsold[lot] = unsold > 0
        self._has_sold[lot] = unsold < self._units_before[lot + 1] - self._units_before[lot]
