"""Which bids may win at all. A policy sees no others, so it learns only from bids that it may accept."""

import math
from array import array
from bisect import bisect_right
from itertools import compress, count, pairwise
from operator import eq, sub

import numpy as np

from stream_matcher.core.batch import Batch
from stream_matcher.core.inventory import Inventory
from stream_matcher.events.vocabulary import Reason

# Lets 0.3 meet reserves of 0.1 and 0.2, whose sum as floats is a hair above it.
_SUM_ROUNDING = 1 - 1e-15


class Eligibility:
    def __init__(self, reserves: list[float] | None, inventory: Inventory) -> None:
        self._inventory = inventory
        self._reserves = None if reserves is None else array("d", reserves)

    def judge(self, batch: Batch) -> tuple[list[bool] | None, dict[int, Reason]]:
        """Whether each bid may win, and by row the reason of each arrival that has none that may.

        The first is None where all may. Of several reasons, that of the rule which took the last bid holds.
        """
        kept: list[bool] | None = None
        reasons: dict[int, Reason] = {}
        if batch.progress and max(batch.progress) > 1:
            late = [progress > 1 for progress in batch.progress]
            reasons = {row: "after_window" for row, is_late in enumerate(late) if is_late}
            counts = map(sub, batch.starts[1:], batch.starts)
            kept = [not is_late for is_late, bids in zip(late, counts, strict=True) for _ in range(bids)]
        if len(set(batch.starts)) < len(batch.starts):
            kept = kept or [True] * len(batch.values)
            for row in compress(count(), map(eq, batch.starts, batch.starts[1:])):
                reasons.setdefault(row, "no_bids")
        if self._inventory.can_expire and not all(passed := self._are_unexpired(batch)):
            kept = _narrow(batch, kept, passed, "slot_expired", reasons)
        if self._reserves is not None and not all(passed := self._meet_reserves(batch, self._reserves)):
            kept = _narrow(batch, kept, passed, "below_reserve", reasons)
        return kept, reasons

    def _are_unexpired(self, batch: Batch) -> list[bool]:
        expiry = self._inventory.expires.__getitem__
        firsts = (
            [min(map(expiry, bundle)) for bundle in batch.bundles()]
            if batch.sizes
            else [*map(expiry, batch.slots)]
        )
        rows = zip(batch.times, pairwise(batch.starts), strict=True)
        return [time < expires for time, (first, end) in rows for expires in firsts[first:end]]

    def _meet_reserves(self, batch: Batch, reserves: "array[float]") -> list[bool]:
        """A reserve is for one unit. A slot that was added later has none."""
        reserves.extend([0.0] * (len(self._inventory.capacity) - len(reserves)))
        if not batch.sizes:
            least = np.asarray(reserves)[np.asarray(batch.slots)]
        else:
            least = np.array([math.fsum([reserves[slot] for slot in bundle]) for bundle in batch.bundles()])
            least[np.array(batch.sizes) > 1] *= _SUM_ROUNDING
        if batch.quantities:
            quantities = np.array(batch.quantities)
            least *= np.where(quantities > 1, quantities * _SUM_ROUNDING, 1)
        passed: list[bool] = (np.asarray(batch.values) >= least).tolist()
        return passed


def _narrow(
    batch: Batch, kept: list[bool] | None, passed: list[bool], reason: Reason, reasons: dict[int, Reason]
) -> list[bool]:
    kept = passed if kept is None else [*map(min, kept, passed)]
    starts, flags, end = batch.starts, bytes(passed), 0
    while (failed := flags.find(0, end)) >= 0:
        row = bisect_right(starts, failed) - 1
        if not any(kept[starts[row] : (end := starts[row + 1])]):
            reasons.setdefault(row, reason)
    return kept
