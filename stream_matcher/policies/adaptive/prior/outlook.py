"""The rest of the sale as the history had it, scaled to this sale and cut into stages.

Each slot has its own stages, which hold equal parts of its demand. So a slot whose bids all come within
a few minutes is followed as closely as one whose bids take a year.
"""

from dataclasses import dataclass

import numpy as np

from stream_matcher.policies.adaptive.demand import Demand, Floats, Ints
from stream_matcher.policies.adaptive.prior.fit import Fit
from stream_matcher.policies.adaptive.prior.history import History

STAGES = 10
# A slot's own rate of cancellation and that of all slots count alike once it has held this many bids.
_HALF_TRUST = 200


@dataclass(frozen=True)
class Outlook:
    """It has a row for each slot that still has demand."""

    slots: Ints
    """By row: the history's slot."""
    bounds: Floats
    """By row: the times at which its stages begin, and that at which the last ends."""
    cancelling: Floats | None
    """By stage and row: how many times a unit that is held should be cancelled."""
    bids: Demand
    # By claim.
    rows: Ints
    stages: Ints
    claimants: Ints
    units: Floats
    """How many units of demand it stands for."""
    luck: Floats


def outlook(history: History, fit: Fit, now: float, ends: Floats) -> Outlook | None:
    """`ends` tells when each slot expires. None if no demand is left."""
    times = history.claim_times
    coming = np.flatnonzero((times > now) & (times < ends[history.slots]))
    if not len(coming):
        return None
    past, slots, claimants, times = (
        history.bids,
        history.slots[coming],
        history.claimants[coming],
        times[coming],
    )
    is_first = np.diff(slots, prepend=-1) > 0
    firsts, rows = np.flatnonzero(is_first), is_first.cumsum() - 1
    weights = fit.weights[history.claim_sales[coming]] * fit.demands[slots]
    totals = np.add.reduceat(weights, firsts)
    before = weights.cumsum() - weights / 2 - (totals.cumsum() - totals)[rows]
    stages = np.clip(before / totals[rows] * STAGES, 0, STAGES - 1).astype(np.int64)
    lasts = np.append(firsts[1:], len(rows)) - 1
    begins = (rows * STAGES + stages).searchsorted(np.arange(len(firsts) * STAGES)).reshape(-1, STAGES)
    bounds = times[np.column_stack((np.minimum(begins, lasts[:, np.newaxis]), lasts))]
    first_bid = int(past.arrivals.searchsorted(history.passed(now)))
    return Outlook(
        slots=slots[firsts],
        bounds=bounds,
        cancelling=_cancelling(history, slots[firsts], bounds, fit.cancelling),
        bids=past.tail(first_bid, fit.levels),
        rows=rows,
        stages=stages,
        claimants=claimants - first_bid,
        units=weights * past.quantities[claimants],
        luck=history.luck[coming],
    )


def _cancelling(history: History, slots: Ints, bounds: Floats, factor: float) -> Floats | None:
    if history.cancels.min() > 1:
        return None
    # One sorted array serves all slots: slot s has the keys from 4s to 4s + 2.
    cancels = np.sort(4 * history.slots + history.claim_cancels)
    keys = 4 * slots + bounds.T
    gone = cancels.searchsorted(keys)
    held = (4 * history.slots + history.claim_times).searchsorted(keys) - gone
    cancelled, exposed = np.diff(gone, axis=0), (held[1:] + held[:-1]) / 2
    overall = cancelled.sum(axis=1, keepdims=True) / np.maximum(exposed.sum(axis=1, keepdims=True), 1)
    rates: Floats = factor * (cancelled + _HALF_TRUST * overall) / (exposed + _HALF_TRUST)
    return rates
