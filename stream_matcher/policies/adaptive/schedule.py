"""How many arrivals are left, and when prices are due to change."""

from bisect import bisect_left
from typing import Any, TypeVar

import numpy as np

from stream_matcher.core.batch import Offer
from stream_matcher.core.state import StateStore
from stream_matcher.policies.adaptive.demand import Floats
from stream_matcher.policies.market import Market

# Prices are solved again once the arrivals seen have grown by half, or those left have shrunk by a
# third, or a twentieth of the sale has passed.
_GROWTH = 0.5
_SHRINKAGE = 0.35
_STRIDE = 0.05
# A solve's cost, and its journal entry, are spread over at least this many arrivals.
_LEAST_GAP = 5
_SLOTS_PER_ARRIVAL = 500
# The sale starts after the time in which this many copies should sell, or after this share of it.
_WATCHED_COPIES = 1.0
_MOST_WATCHED = 0.2
_LEAST_PROGRESS = 1e-6

_Left = TypeVar("_Left", float, Floats)


class Schedule:
    def __init__(self, market: Market, state: StateStore) -> None:
        self._state = state
        self._expected = market.expected_arrivals
        self._least_gap = max(_LEAST_GAP, len(market.capacity) // _SLOTS_PER_ARRIVAL)
        self._watched_share = min(_WATCHED_COPIES / sum(market.capacity), _MOST_WATCHED)
        self._solved_at = self._next_solve = self._left_then = self._left_midway = 0.0
        if "solved" in state:
            self._plan(*state.columns["solved"])

    def left(self, offer: Offer) -> float:
        """The arrivals expected after this one."""
        if self._expected is None:
            return offer.seq * (1 - offer.progress) / max(offer.progress, _LEAST_PROGRESS)
        # A count that has been overrun by so many may well be overrun by as many again.
        return abs(self._expected - offer.seq)

    def is_too_early(self, seq: int, left: float) -> bool:
        """With few copies for many arrivals, a sale made in ignorance costs more than a wait."""
        return seq < self._watched_share * (seq + left)

    def is_due(self, seq: int, left: float) -> bool:
        return bool(self._due(seq, left))

    def _due(self, seq: Any, left: Any) -> Any:
        """For numbers, or arrays of them."""
        has_shrunk = left < (1 - _SHRINKAGE) * self._left_then
        return (seq >= self._next_solve) | (has_shrunk & (seq >= self._solved_at + self._least_gap))

    def start_period(self, seq: int, left: float) -> float:
        """Note a solve, and return the arrivals left to solve for: as many as halfway to the next."""
        self._state.replace("solved", "d", (seq, left))
        self._plan(seq, left)
        return self._left_midway

    def _plan(self, seq: float, left: float) -> None:
        gap = max(self._least_gap, min(_GROWTH * seq, _STRIDE * (seq + left)))
        self._solved_at, self._left_then, self._next_solve = seq, left, seq + gap
        self._left_midway = left - min(gap, _SHRINKAGE * left) / 2

    def markdown(self, left: float) -> float:
        """The factor on all prices between solves. It matters for the last few arrivals, and ends at 0.

        With k uniform bids to come, one slot is worth about k / (k + 2) of the highest possible bid.
        """
        return self._marked_down(left) if left < self._left_midway else 1.0

    def _marked_down(self, left: _Left) -> _Left:
        return left * (self._left_midway + 2) / ((left + 2) * self._left_midway)

    def markdowns(self, upcoming: list[int], start: int) -> Floats:
        """For the seqs from `start`, up to the one for which new prices are due. It needs a count."""
        assert self._expected is not None
        seqs = np.array(upcoming[start : bisect_left(upcoming, self._next_solve)], dtype=np.int64)
        left = np.abs(self._expected - seqs).astype(np.float64)
        left = left[~np.logical_or.accumulate(self._due(seqs, left))]
        markdowns, late = np.ones(len(left)), left < self._left_midway
        markdowns[late] = self._marked_down(left[late])
        return markdowns
