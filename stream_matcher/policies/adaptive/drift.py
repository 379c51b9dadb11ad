"""Past values as they would be if they came again: without freak bids, and moved along any trend."""

import math

import numpy as np
from numpy.random import RandomState

from stream_matcher.policies.adaptive.demand import Demand, Floats, Ints, run_starts

# No bid counts for more than this multiple of the third best arrival's.
_FREAK = 4.0
# In random order, a trend of this many standard errors turns up in about 1 test of 15,000.
_CONVINCING = 4.0
_PERIODS = 8
# A move against the trend counts from this many standard errors of a period's level.
_TURN = 3.0


def without_freaks(past: Demand) -> Floats:
    """One mistyped bid must not price everyone else out."""
    best = np.maximum.reduceat(past.values / past.quantities, run_starts(past.arrivals))
    if len(best) < 3:
        return past.values
    capped: Floats = np.minimum(past.values, _FREAK * np.partition(best, -3)[-3] * past.quantities)
    return capped


def future_values(
    past: Demand, seqs: Ints, now: int, left: float, random: RandomState
) -> tuple[Floats, bool]:
    """The values, and whether they are on the move. `seqs` tells when each arrival came."""
    values, firsts = without_freaks(past), run_starts(past.arrivals)
    # By the unit: bids that grow because they ask for more are no reason to wait.
    best = np.maximum.reduceat(values / past.quantities / past.sizes, firsts)
    if not (correlation := _trend(best)):
        return values, False
    times = seqs[past.arrivals[firsts]]
    logs = np.log(best)
    periods = np.arange(len(best)) * _PERIODS // len(best)
    counts = np.bincount(periods)
    middles, levels = np.bincount(periods, times) / counts, np.bincount(periods, logs) / counts
    if _has_turned(levels, noise=float(np.sqrt(np.mean((logs - levels[periods]) ** 2) / counts.min()))):
        return values, True
    recent = slice(_PERIODS // 2, None)
    slope, intercept = np.polyfit(middles[recent] - now, levels[recent], 1)
    then = np.interp(times, [*middles, now + 0.5], [*levels, intercept])
    # A trend is followed no further than it has come, and its growth does not compound.
    change = slope * random.random_sample(len(best)) * min(left, now)
    if slope > 0:
        # Waiting for a rise that does not come leaves stock unsold. So only half of it is counted on,
        # unless the order of arrival explains nearly all of the values.
        change *= (1 + correlation**4) / 2
    later = intercept + np.sign(change) * np.log1p(np.abs(change))
    moved: Floats = values * np.repeat(np.exp(later - then), np.diff(firsts, append=len(past)))
    return moved, True


def _has_turned(levels: Floats, noise: float) -> bool:
    """Whether values have both risen and fallen. Following a daily cycle as a trend would cost dearly."""
    rise = (levels - np.minimum.accumulate(levels)).max()
    fall = (np.maximum.accumulate(levels) - levels).max()
    return bool(min(rise, fall) > _TURN * noise)


def _trend(best: Floats) -> float:
    """Spearman's correlation of value with order, or 0 if it could be chance."""
    count = len(best)
    if count <= _CONVINCING**2:
        return 0
    _, levels, ties = np.unique(best, return_inverse=True, return_counts=True)
    ranks = (ties.cumsum() - (ties + count) / 2)[levels]
    order = np.arange(count) - (count - 1) / 2
    spread = math.sqrt((ranks**2).sum() * (order**2).sum() / (count - 1))
    together = float((ranks * order).sum())
    return together / spread / math.sqrt(count - 1) if abs(together) > _CONVINCING * spread else 0
