"""How high this sale's values are against those of the same slots in the same periods of the history."""

import math

import numpy as np

from stream_matcher.policies.adaptive.demand import Floats
from stream_matcher.policies.adaptive.prior.evidence import CHANGES, USUAL_CHANGE, Seen, believed, trust
from stream_matcher.policies.adaptive.prior.history import PERIODS, History

# How far one period of one sale may stand above, or below, the level of the whole, in logarithms.
_DOUBT_ABOVE, _DOUBT_BELOW = 0.3, 0.2
# Prices that are a little too high lose more than those a little too low. More sales leave less doubt.
_CAUTION = 0.02
# A slot's own level counts for half once it has had this many bids for each past sale.
_SLOT_BIDS = 60
_FREAK = 8
_FEWEST_BIDS = 10
_SMALL_SHIFT = 0.85
_LEVEL_OFF, _TREND_OFF, _SHAPE_OFF = (0.85, 1.1), (0.33, 0.45), (0.15, 0.3)


def levels_of(history: History, seen: Seen, likeness: Floats) -> tuple[Floats, float]:
    """By slot, the factor on its values. And the trust that the values leave."""
    sales, past, plain = history.sale_count, history.bids, history.plain
    if not len(seen.bids):
        return np.full(history.slot_count, 1 - _CAUTION / sales), 1
    past_periods, past_sales = history.periods[past.arrivals], history.sales[past.arrivals]
    weights, last = likeness[past_sales] * past.sizes, int(seen.periods.max())
    typical = np.bincount(past_periods, plain * weights, PERIODS) + np.average(plain, weights=weights) * 1e-9
    typical /= np.bincount(past_periods, weights, PERIODS) + 1e-9
    past_ratios = plain / typical[past_periods]
    ratios = history.plain_values(seen.bids) / typical[seen.periods]
    ratios = np.minimum(ratios, _FREAK * np.median(ratios))
    mean = float(np.average(ratios, weights=seen.bids.sizes))

    usual, spread, arrivals = USUAL_CHANGE**2, float(past_ratios.var()), len(seen.firsts)
    if sales > 2:
        counts = np.bincount(past_sales)
        usual = float((np.bincount(past_sales, past_ratios) / counts).var(ddof=1)) - spread / counts.mean()
    burst, doubt = (history.burst, _DOUBT_ABOVE) if mean > 1 else (1, _DOUBT_BELOW)
    noise = spread * burst / arrivals + doubt**2 / sales / min(last + 1, arrivals / _FEWEST_BIDS)
    level = believed(-((CHANGES - math.log(mean)) ** 2) / noise / 2, usual) * (1 - _CAUTION / sales)

    claims = np.bincount(seen.bids.slots, minlength=history.slot_count)
    excess = np.bincount(seen.bids.slots, (ratios / mean - 1)[seen.bids.claimants], len(claims))
    shape = _distance(ratios / mean, past_ratios[past_periods <= last + 1]) - 1.5 / math.sqrt(arrivals)
    mirrored = (ratios * (typical / typical[::-1])[seen.periods])[: seen.periods.searchsorted(PERIODS // 4)]
    trusted = _trust_in_level(ratios, mirrored, spread) * trust(shape, _SHAPE_OFF)
    return level * (1 + excess / (claims + _SLOT_BIDS * sales)), trusted


def _distance(ours: Floats, then: Floats) -> float:
    """Kolmogorov's distance between two spreads of values, less what a small shift would give."""
    ours, then, ranks = np.sort(ours), np.sort(then), (np.arange(len(ours)) + 0.5) / len(ours)
    low, high = (then.searchsorted(ours * by) / max(len(then), 1) for by in (_SMALL_SHIFT, 1 / _SMALL_SHIFT))
    return float(max((low - ranks).max(), (ranks - high).max()))


def _trust_in_level(ratios: Floats, mirrored: Floats, spread: float) -> float:
    """By the widest gap at any time so far: values that were too low and then too high are no good fit.

    A smaller gap suffices where the first values are those that the history had last. `mirrored` has their
    ratios to those.
    """
    gaps = _gaps(ratios) - 2 * np.sqrt(spread / np.arange(1, len(ratios) + 1))
    turned = gaps[: len(mirrored)] - 2 * _gaps(mirrored)
    # A few odd bids at the start are not held against the history for good.
    level_off, trend_off = gaps[_FEWEST_BIDS:].max(initial=gaps[-1]), turned[_FEWEST_BIDS:].max(initial=0)
    return trust(level_off, _LEVEL_OFF) * trust(trend_off, _TREND_OFF)


def _gaps(ratios: Floats) -> Floats:
    gaps: Floats = np.abs(np.log(ratios.cumsum() / np.arange(1, len(ratios) + 1)))
    return gaps
