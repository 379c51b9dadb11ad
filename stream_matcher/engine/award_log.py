"""Every award that an instance has made, numbered from 0 in the order of arrival. A cancel removes none."""

from __future__ import annotations

from array import array
from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from stream_matcher.core.award import Award, Bundle
from stream_matcher.core.inventory import Inventory
from stream_matcher.core.state import StateStore
from stream_matcher.engine.cancel_log import CancelLog
from stream_matcher.engine.terms import Terms
from stream_matcher.engine.unmarked_bundles import SoleBid, recover_bundles
from stream_matcher.events.plain import PlainBid


class AwardLog:
    """The columns of quantities and items end at the last award that has one."""

    def __init__(self, state: StateStore, terms: Terms, names: Sequence[str]) -> None:
        self._state, self._names, self._max_bundle = state, names, terms.max_bundle
        self._forest = terms.problem == "forest"
        self.seqs: array[int] = state.column("_award.seqs", "I")
        self._positions: array[int] = state.column("_award.positions", "I")
        self.values: array[float] = state.column("_award.values", "d")
        self.slots: array[int] = state.column("_award.slots", "I")
        """The bundles, end to end."""
        self._ends = state.column("_award.ends", "I") if terms.max_bundle > 1 and not self._forest else None
        if self.values and self._ends is not None and not self._ends and "_award.unmarked" not in state:
            state.replace("_award.unmarked", "I", (len(self.values), len(self.slots)))
        # The awards, and their slots, from journal format 1, which did not mark where a bundle ends.
        unmarked: Sequence[int] = state.columns.get("_award.unmarked") or (0, 0)
        self._unmarked, self._unmarked_slots = unmarked
        self.awarded: float = sum(self.values, 0.0)
        self.units = len(self.values if self._forest else self.slots)
        """Of slots, ever sold; for a forest, edges."""
        for number, quantity in enumerate(state.columns.get("_award.quantities", ())):
            if quantity > 1:
                self.units += (quantity - 1) * len(self.bundle(number) or ())

    def add(self, seq: int, position: int, bid: PlainBid, bundle: Bundle) -> None:
        if bid.quantity is not None:
            self._padded("_award.quantities").append(bid.quantity)
        if bid.item is not None:
            items = self._state.column("_award.items", "B")
            ends = self._padded("_award.item_ends", len(items))
            items.frombytes(bid.item.encode())
            ends.append(len(items))
        self.seqs.append(seq)
        self._positions.append(position)
        self.values.append(bid.value)
        self.slots.extend(bundle)
        if self._ends is not None:
            self._ends.append(len(self.slots))
        self.awarded += bid.value
        self.units += 1 if self._forest else (bid.quantity or 1) * len(bundle)

    def numbers(self, seq: int) -> range:
        """Of the awards that an arrival won."""
        seqs = self.seqs
        first = end = bisect_left(seqs, seq)
        while end < len(seqs) and seqs[end] == seq:
            end += 1
        return range(first, end)

    def positions(self, seq: int) -> list[int]:
        """Of the bids that an arrival won. A retry brings the bids with it, so its awards can be repeated."""
        return [self._positions[number] for number in self.numbers(seq)]

    def bundle(self, number: int) -> Bundle | None:
        """None only for an award from journal format 1 whose slots cannot be told from its neighbours'."""
        if self._ends is None:
            return tuple(self.slots[number * self._max_bundle : (number + 1) * self._max_bundle])
        if (marked := number - self._unmarked) < 0:
            return self._recovered[number]
        return tuple(
            self.slots[self._ends[marked - 1] if marked else self._unmarked_slots : self._ends[marked]]
        )

    def award(self, number: int) -> Award | None:
        bundle = self.bundle(number)
        return None if bundle is None else Award(bundle, self._quantity(number) or 1, self.values[number])

    def named(
        self, bundle: Bundle, value: float, item: str | None = None, quantity: int | None = None
    ) -> PlainBid:
        names = self._names
        return PlainBid(
            itemgetter(*bundle)(names) if bundle[1:] else (names[bundle[0]],), value, item, quantity
        )

    def as_bid(self, number: int, award: Award) -> PlainBid:
        """As its decision gave it. Journal format 1 kept no items."""
        item, ends = None, self._state.columns.get("_award.item_ends", ())
        if number < len(ends):
            item = (
                self._state.columns["_award.items"][ends[number - 1] if number else 0 : ends[number]]
                .tobytes()
                .decode()
            )
        return self.named(award.bundle, award.value, item or None, self._quantity(number))

    def units_by_award(self) -> NDArray[np.float64]:
        """What `units` adds up. The unmarked bundles of journal format 1 each get their mean size."""
        units = np.ones(len(self.values))
        if self._ends is not None:
            units[: self._unmarked] = self._unmarked_slots / max(1, self._unmarked)
            units[self._unmarked :] = np.diff(np.array(self._ends), prepend=self._unmarked_slots)
        quantities = np.array(self._state.columns.get("_award.quantities", ()))
        units[: len(quantities)] *= quantities.clip(min=1)
        return units

    def take_from(self, inventory: Inventory, cancelled: CancelLog) -> None:
        """All that is held."""
        if not len(cancelled) and "_award.quantities" not in self._state:
            inventory.take_all(self.slots)
            return
        inventory.take_all(self.slots[: self._unmarked_slots])
        for number, seq in enumerate(self.seqs):
            unmarked = number < self._unmarked
            if (seq in cancelled) == unmarked and (award := self.award(number)):
                (inventory.release if unmarked else inventory.take)(award.bundle, award.quantity)

    def _quantity(self, number: int) -> int | None:
        """As the bid gave it."""
        quantities = self._state.columns.get("_award.quantities", ())
        return quantities[number] or None if number < len(quantities) else None

    def _padded(self, name: str, filler: int = 0) -> array[int]:
        column = self._state.column(name, "Q")
        if len(column) < len(self.values):
            column.extend(array("Q", [filler]) * (len(self.values) - len(column)))
        return column

    @cached_property
    def _recovered(self) -> list[Bundle | None]:
        fingerprints = self._state.columns["_answer.bids"]
        guesses = [
            SoleBid(self.values[number], fingerprints[seq - 1]) if self._positions[number] == 0 else None
            for number, seq in enumerate(self.seqs[: self._unmarked])
        ]
        return recover_bundles(
            self.slots[: self._unmarked_slots].tolist(), guesses, self._names, self._max_bundle
        )
