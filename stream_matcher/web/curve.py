"""Net revenue and units held over a sale, worked out from its logs, so a restart loses none of it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_matcher.engine.instance import Instance

_STEPS = 100


@dataclass(frozen=True)
class Curve:
    """A copy of the logs, so that the partition does not wait for the sums."""

    arrivals: int
    award_seqs: NDArray[np.uint32]
    values: NDArray[np.float64]
    units: NDArray[np.float64]
    cancel_seqs: NDArray[np.uint32]
    cancelled_after: NDArray[np.uint32]
    refunds: NDArray[np.float64]

    @classmethod
    def of(cls, instance: Instance) -> Curve:
        awards, cancels = instance.award_log, instance.cancel_log
        return cls(
            len(instance.answer_log),
            *(np.array(awards.seqs), np.array(awards.values), awards.units_by_award()),
            *(np.array(cancels.seqs), np.array(cancels.after), np.array(cancels.refunds)),
        )

    def points(self) -> list[dict[str, Any]]:
        """Evenly spaced by arrivals. Each is as things stood just before the next arrival."""
        arrivals = np.unique(np.linspace(0, self.arrivals, _STEPS + 1).round().astype(np.uint32))
        awards = self.award_seqs.searchsorted(arrivals, "right")
        cancels = self.cancelled_after.searchsorted(arrivals, "right")
        sold = _running_total(self.units)
        first, end = (self.award_seqs.searchsorted(self.cancel_seqs, side) for side in ("left", "right"))
        held = sold[awards] - _running_total(sold[end] - sold[first])[cancels]
        revenue = _running_total(self.values)[awards] - _running_total(self.refunds)[cancels]
        return [
            {"arrivals": count, "revenue": max(0.0, money), "held": round(units)}
            for count, money, units in zip(arrivals.tolist(), revenue.tolist(), held.tolist(), strict=True)
        ]


def _running_total(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of the first 0, 1, 2 and so on."""
    return np.concatenate(([0.0], np.cumsum(values)))
