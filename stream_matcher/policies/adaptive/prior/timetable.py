"""Each slot's price by time and by units left, up to the next solve."""

from bisect import bisect
from collections.abc import Sequence

import numpy as np

from stream_matcher.core.state import StateStore
from stream_matcher.policies.adaptive.demand import Floats, Ints


class Timetable:
    """A slot has some lines. A line is a time, and the price then with 1, 2, 3... lots left."""

    def __init__(self, state: StateStore) -> None:
        self._state = state
        self._read()

    def _read(self) -> None:
        column = self._state.under("timetable.")
        self._rows = {slot: row for row, slot in enumerate(column("slots", "I"))}
        self._lots, self._starts = column("lots", "d"), column("starts", "I")
        self._times: Sequence[float] = column("times", "d")
        self._prices: Sequence[float] = column("prices", "f")
        self._width = len(self._prices) // max(len(self._times), 1)

    def clear(self) -> None:
        self._state.forget("timetable.")
        self._read()

    def post(self, slots: Ints, lots: Floats, times: Floats, prices: Floats, until: float) -> None:
        """`times` is by row and line, and `prices` by row, line and lots."""
        needed = np.ones(times.shape, dtype=np.bool_)
        needed[:, 1:] = times[:, :-1] <= until
        starts = np.append(0, needed.sum(axis=1).cumsum())
        for name, code, values in (
            ("slots", "I", slots),
            ("lots", "d", lots),
            ("starts", "I", starts),
            ("times", "d", times[needed]),
            ("prices", "f", prices[needed]),
        ):
            self._state.replace(f"timetable.{name}", code, values.astype(code).tobytes())
        self._read()

    def price(self, slot: int, left: int, quantity: int, time: float) -> float:
        """Of each unit, for a bid of `quantity`. A slot that has no demand to come is free."""
        row = self._rows.get(slot)
        if row is None:
            return 0.0
        first, end, lot = self._starts[row], self._starts[row + 1], self._lots[row]
        after = bisect(self._times, time, first, end)
        line, next_line = after - (after > first), after - (after == end)
        times, prices, last = self._times, self._prices, self._width - 1
        later = (time - times[line]) / (times[next_line] - times[line]) if line < next_line else 0.0
        # A bid for several lots pays the mean of their prices.
        parts, price = min(int(quantity / lot), last) + 1 if quantity > 1 else 1, 0.0
        for part in range(parts):
            lots = (left - quantity * (part + 0.5) / parts) / lot - 0.5
            whole, more = (0, 0.0) if lots <= 0 else (last, 0.0) if lots >= last else (int(lots), lots % 1)
            at, next_at = line * self._width + whole, next_line * self._width + whole
            now, then = prices[at], prices[next_at]
            if more:
                now += more * (prices[at + 1] - now)
                then += more * (prices[next_at + 1] - then)
            price += now + later * (then - now)
        return price / parts
