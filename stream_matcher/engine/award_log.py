"""Every award that an instance has made, in the order of arrival."""

from __future__ import annotations

import math
from array import array
from bisect import bisect_left, bisect_right

from stream_matcher.core.award import Bundle
from stream_matcher.core.inventory import Inventory
from stream_matcher.core.state import StateStore
from stream_matcher.events.plain import PlainBid


class AwardLog:
    def __init__(self, state: StateStore) -> None:
        self._seqs: array[int] = state.column("_award.seqs", "I")
        self._positions: array[int] = state.column("_award.positions", "I")
        self.values: array[float] = state.column("_award.values", "d")
        self.slots: array[int] = state.column("_award.slots", "I")
        """The bundles, end to end."""
        self.awarded: float = sum(self.values, 0.0)

    def add(self, seq: int, position: int, bid: PlainBid, bundle: Bundle) -> None:
        self._seqs.append(seq)
        self._positions.append(position)
        self.values.append(bid.value)
        self.slots.extend(bundle)
        self.awarded += bid.value

    def positions(self, seq: int) -> array[int]:
        """Of the bids that an arrival won. A retry brings the bids with it, so its awards can be repeated."""
        return self._positions[bisect_left(self._seqs, seq) : bisect_right(self._seqs, seq)]

    def take_from(self, inventory: Inventory) -> None:
        inventory.take_all(self.slots)

    def exact_revenue(self) -> float:
        return math.fsum(self.values)
