"""How many arrivals are left, and when prices are due to change."""

from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np

from stream_matcher.core.batch import Batch
from stream_matcher.core.state import StateStore
from stream_matcher.policies.adaptive.demand import Floats
from stream_matcher.policies.market import Market


class _Pace(NamedTuple):
    """Prices are solved again once the arrivals seen, or those left, have changed by these shares."""

    growth: float
    shrinkage: float
    stride: float
    """Of the whole sale."""
    least_gap: int
    least_stride: int
    """Only the growth of the sample is worth a solve sooner than this. Both are in arrivals."""

    def gap(self, period: "Period") -> float:
        return min(self.growth * period.seq, max(self.stride * (period.seq + period.left), self.least_stride))


_FIXED_PRICES = _Pace(growth=0.5, shrinkage=0.35, stride=0.05, least_gap=5, least_stride=0)
# Prices that follow the stock between solves stay right for longer.
_MOVING_PRICES = _Pace(growth=1.0, shrinkage=0.6, stride=0.2, least_gap=12, least_stride=80)
# A solve's cost, and its journal entry, are spread over at least one arrival for so many slots.
_SLOTS_PER_ARRIVAL = 500
# The sale starts after the time in which this many units should sell, or after this share of it.
_WATCHED_UNITS = 1.0
_MOST_WATCHED = 0.2
_LEAST_PROGRESS = 1e-6


def progress_at(window: tuple[float, float] | None, time: Any) -> Any:
    """The share of the window that has passed at a time, or at each of an array."""
    return 0.0 if window is None else (time - window[0]) / max(window[1] - window[0], 1e-6)


class Period(NamedTuple):
    """From one solve to the next. Journals hold the fields in this order, and older ones only two."""

    seq: float = 0
    left: float = 0
    moving: float = False
    """Whether its prices follow the stock."""
    longest: float = np.inf
    """In arrivals."""


class Schedule:
    """`left`, `is_due` and `markdown` take numbers, or arrays of them."""

    def __init__(self, market: Market, state: StateStore) -> None:
        self._state = state
        self._expected, self._has_window = market.expected_arrivals, market.window is not None
        self._least_gap = len(market.capacity) // _SLOTS_PER_ARRIVAL
        units = sum(market.capacity)
        self.watched_share = min(_WATCHED_UNITS / units, _MOST_WATCHED) if units else 0
        self._earliest = self._next_solve = self._least_left = self.solved_for = 0.0
        """`solved_for` is the arrivals left that the prices are made for."""
        if "solved" in state:
            self._plan(Period(*state.columns["solved"]))

    def left(self, seq: Any, progress: Any) -> Any:
        """The arrivals expected after this one."""
        if self._has_window and self._expected is None:
            return seq * (1 - progress) / (progress + (progress < _LEAST_PROGRESS) * _LEAST_PROGRESS)
        # A count that has been overrun by so many may well be overrun by as many again.
        return abs((self._expected or 0) - seq)

    def is_too_early(self, seq: int, left: float) -> bool:
        """With few units for many arrivals, a sale made in ignorance costs more than a wait."""
        return seq < self.watched_share * (seq + left)

    def is_due(self, seq: Any, left: Any) -> Any:
        return (seq >= self._next_solve) | ((left < self._least_left) & (seq >= self._earliest))

    def start(self, period: Period) -> None:
        self._plan(Period(*self._state.replace("solved", "d", period)))

    def limit(self, longest: float) -> None:
        """End this period within so many arrivals of its start."""
        if longest < self._period.longest:
            self.start(self._period._replace(longest=longest))

    def hasten(self) -> None:
        """Values are drifting, and no following of the stock makes up for that."""
        self.limit(_FIXED_PRICES.gap(self._period))

    def _plan(self, period: Period) -> None:
        seq, left, pace = period.seq, period.left, _MOVING_PRICES if period.moving else _FIXED_PRICES
        self._period = period
        least_gap = max(pace.least_gap, self._least_gap)
        gap = max(least_gap, min(pace.gap(period), period.longest))
        self._earliest, self._next_solve = seq + max(least_gap, pace.least_stride), seq + gap
        self._least_left = (1 - pace.shrinkage) * left
        # Fixed prices are made for halfway to the next solve.
        self.solved_for = left if period.moving else left - min(gap, pace.shrinkage * left) / 2

    def markdown(self, left: Any) -> Any:
        """The factor on all prices between solves. It matters for the last few arrivals, and ends at 0.

        With k uniform bids to come, one slot is worth about k / (k + 2) of the highest possible bid.
        It is for a `left` below `solved_for`.
        """
        return left * (self.solved_for + 2) / ((left + 2) * self.solved_for)

    def lefts(self, batch: Batch, start: int) -> Floats:
        """For the rows from `start`, up to the one for which new prices are due."""
        rows = slice(start, bisect_left(batch.seqs, self._next_solve, start))
        seqs = np.array(batch.seqs[rows], dtype=np.float64)
        left: Floats = self.left(seqs, np.array(batch.progress[rows]))
        return left[~np.logical_or.accumulate(self.is_due(seqs, left))]
