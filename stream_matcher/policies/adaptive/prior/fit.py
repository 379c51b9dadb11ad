"""How this sale compares with the history so far: what to scale the history by, and how far to trust it.

Bad news is believed sooner than good news. A unit that is held for a bid that never comes loses its whole
value, and one that is sold too soon loses only a difference.
"""

import math
from dataclasses import dataclass

import numpy as np

from stream_matcher.policies.adaptive.demand import Demand, Floats, Ints
from stream_matcher.policies.adaptive.prior.history import PERIODS, History

# How much a sale's pace and values usually differ from the history's, in logarithms. With three sales or
# more it is measured. One sale in twenty is taken to differ far more.
_USUAL_CHANGE = 0.15
_SURPRISE, _SURPRISE_CHANCE = 0.7, 0.05
_LEAST_CHANGE = 0.01
# All of these are fitted. Those that stand for doubt in the history shrink as it has more sales.
_BURSTS = 0.5
_BURSTS_AHEAD, _BURSTS_BEHIND = 3.0, 0.25
_PACE_MEMORY = 0.5
_VALUE_DOUBT = 0.5
_VALUE_DOUBT_BELOW = 0.15
_CAUTION = 0.04
_LIKENESS = 0.1
_UNLIKE_SHARE = 0.15
_CUSHION = 0.15
_FEWEST_BIDS = 10
_DISPLACED = 0.65
_SLOT_VALUE_DOUBT = 60
# Trust falls from full to none as each sign of a wrong history goes from its first figure to its second.
_PACE_OFF = (0.7, 1.0)
_VALUES_OFF = (0.7, 0.9)
_SHAPE_OFF = (0.15, 0.3)
_SLOTS_OFF = (0.35, 0.6)


@dataclass(frozen=True)
class Seen:
    """The sample of this sale, with slots numbered as in the history."""

    bids: Demand
    times: Floats
    """By bid."""
    share_kept: float
    cancelled_share: float


@dataclass(frozen=True)
class Fit:
    weights: Floats
    """By past sale: how many coming arrivals each of its sampled ones stands for."""
    demands: Floats
    """By slot: a further factor on its demand."""
    levels: Floats
    """By slot: the factor on its values."""
    cancelling: float
    """The factor on the rate of cancellations."""
    trust: float
    """From 0 to 1."""


def fit(history: History, seen: Seen, now: float, known_pace: float | None) -> Fit:
    """`known_pace` is given where a count tells how many arrivals there will be."""
    sales, passed = history.sale_count, int(history.times.searchsorted(now, "right"))
    last = int(history.period_of(np.array([now]))[0])
    cells = history.sales[:passed] * PERIODS + history.periods[:passed]
    counts = np.bincount(cells, minlength=sales * PERIODS).reshape(sales, -1)
    by_sale: Floats = counts[:, : last + 1] / history.share_kept
    periods = history.period_of(seen.times)
    counts = np.bincount(periods[np.diff(seen.bids.arrivals, prepend=-1) > 0], minlength=last + 1)
    actual: Floats = counts[: last + 1] / seen.share_kept
    if known_pace is None:
        likeness = _likeness(by_sale, actual)
        pace, trust = _pace(history, actual, likeness @ by_sale)
    else:
        likeness, pace, trust = np.full(sales, 1 / sales), known_pace, 1.0
    level, tilts = 1.0, np.ones(history.slot_count)
    if len(seen.bids):
        level, tilts, trust_in_values = _level(history, likeness, seen, periods)
        trust *= trust_in_values * _trust_in_slots(history, seen, periods, passed)
    # Both sides start from a few made-up cancellations.
    cancelled = ((history.cancels[:passed] <= now).sum() + 1) / (passed + 1) * actual.sum()
    cancelling = (seen.cancelled_share * actual.sum() + 50) / (cancelled + 50)
    weights = likeness * pace / history.share_kept
    levels = level * (1 - _CAUTION / sales) * tilts
    return Fit(
        weights, history.correction * _displacement(history, seen, weights, now), levels, cancelling, trust
    )


def _likeness(by_sale: Floats, actual: Floats) -> Floats:
    """Weights that sum to 1. Past sales that began like this one count for more: Sundays, on a Sunday."""
    distance = _distances(by_sale, actual)
    weights = np.exp(_LIKENESS * (distance.min() - distance) / (distance.min() / len(actual) + 1))
    likeness: Floats = (1 - _UNLIKE_SHARE) * weights / weights.sum() + _UNLIKE_SHARE / len(weights)
    return likeness


def _distances(expected: Floats, actual: Floats) -> Floats:
    """Chi-squared, by Anscombe's transform: about 1 a period for counts that are Poisson."""
    distances: Floats = 4 * ((np.sqrt(expected + 3 / 8) - np.sqrt(actual + 3 / 8)) ** 2).sum(axis=-1)
    return distances


def _pace(history: History, actual: Floats, expected: Floats) -> tuple[float, float]:
    """The factor on the arrivals to come, and the trust that the counts by period leave."""
    totals = np.bincount(history.sales) / history.share_kept
    total, sales = float(totals.mean()), history.sale_count
    usual = _USUAL_CHANGE**2
    if sales > 2:
        usual = min(usual, float(totals.var(ddof=1)) / total**2 - 1 / total)
    recency = np.exp(np.arange(1 - len(actual), 1) / (PERIODS * _PACE_MEMORY))
    came, due = float(recency @ actual), float(recency @ expected)
    # Arrivals come in bursts, such as a coach party's, so many of them may be only one piece of evidence.
    scatter = float(_distances(expected * (actual.sum() + 1) / (expected.sum() + 1), actual))
    burst = max(1, (scatter + 3 * (1 + _BURSTS * total / PERIODS / sales**2)) / (len(actual) + 2))
    burst = max(1, burst * (_BURSTS_AHEAD if came > due else _BURSTS_BEHIND))
    pace = _believed(math.log((came + burst) / (due + burst)), 2 * burst / (came + due + 2), usual)
    cushion = _CUSHION * total / math.sqrt(sales) + 10
    gap = np.abs(np.log((actual.cumsum() + cushion) / (expected.cumsum() + cushion))).max()
    return pace, _trust(gap, _PACE_OFF)


def _level(history: History, likeness: Floats, seen: Seen, periods: Ints) -> tuple[float, Floats, float]:
    """The factor on values against those of the same periods, one more for each slot, and the trust left."""
    past, sales = history.bids, history.sale_count
    past_periods, past_sales = history.periods[past.arrivals], history.sales[past.arrivals]
    plain = history.plain_values(past)
    plain, weights = np.minimum(plain, np.quantile(plain, 0.99)), likeness[past_sales] * past.sizes
    overall = np.average(plain, weights=weights)
    typical = np.bincount(past_periods, plain * weights, PERIODS) + overall * 1e-9
    typical /= np.bincount(past_periods, weights, PERIODS) + 1e-9
    past_ratios, ratios = plain / typical[past_periods], history.plain_values(seen.bids) / typical[periods]
    ratios = np.minimum(ratios, 8 * np.median(ratios))
    change = math.log(np.average(ratios, weights=seen.bids.sizes))

    usual, spread = _USUAL_CHANGE**2, float(past_ratios.var())
    if sales > 2:
        counts = np.bincount(past_sales)
        usual = float((np.bincount(past_sales, past_ratios) / counts).var(ddof=1)) - spread / counts.mean()
    arrivals = np.count_nonzero(np.diff(seen.bids.arrivals, prepend=-1))
    doubt = (_VALUE_DOUBT if change > 0 else _VALUE_DOUBT_BELOW) ** 2 / sales / (periods.max() + 1)
    level = _believed(change, spread / arrivals + doubt, usual)

    # Kolmogorov's distance between the two spreads of values, less what chance or a small shift would give.
    then, ours = np.sort(past_ratios[past_periods <= periods.max() + 1]), np.sort(ratios) / math.exp(change)
    ranks = (np.arange(len(ours)) + 0.5) / len(ours)
    lowest, highest = (then.searchsorted(ours * shift) / max(len(then), 1) for shift in (0.85, 1 / 0.85))
    shape = max((lowest - ranks).max(), (ranks - highest).max()) - 1.5 / math.sqrt(arrivals)
    # The widest gap at any time so far: values that were too low and then too high do not make a good fit.
    so_far = np.arange(1, len(ratios) + 1)
    gap = (np.abs(np.log(ratios.cumsum() / so_far)) - 2 * np.sqrt(spread / so_far))[_FEWEST_BIDS:].max(
        initial=0
    )
    claims = np.bincount(seen.bids.slots, minlength=history.slot_count)
    excess = np.bincount(seen.bids.slots, (ratios / math.exp(change) - 1)[seen.bids.claimants], len(claims))
    tilts = 1 + excess / (claims + _SLOT_VALUE_DOUBT * sales)
    return level, tilts, _trust(gap, _VALUES_OFF) * _trust(shape, _SHAPE_OFF)


def _trust_in_slots(history: History, seen: Seen, periods: Ints, passed: int) -> float:
    """Whether the same slots are wanted in each quarter of the sale: the cosine of the counts."""

    def counts(bid_periods: Ints, bids: Demand, end: int) -> Floats:
        claims = int(bids.sizes[:end].sum())
        cells = bid_periods[bids.claimants[:claims]] * 4 // PERIODS * history.slot_count + bids.slots[:claims]
        return np.bincount(cells, minlength=4 * history.slot_count).astype(np.float64)

    past = history.bids
    then = counts(history.periods[past.arrivals], past, int(past.arrivals.searchsorted(passed)))
    ours = counts(periods, seen.bids, len(seen.bids))
    # Leaving out each claim's pairing with itself takes out the noise of small counts.
    pairs = math.sqrt((then @ (then - 1)) * (ours @ (ours - 1)))
    if pairs < 100:
        return 1.0
    arrivals = min(len(seen.bids) / seen.share_kept, passed / history.share_kept)
    evidence = arrivals / (arrivals + 10 + _CUSHION * history.mean_arrivals / history.sale_count)
    return _trust((1 - float(then @ ours) / pairs) * evidence, _SLOTS_OFF)


def _believed(change: float, noise: float, usual: float) -> float:
    """The factor to apply, given a logarithm that was measured with this variance."""
    priors = np.array([max(usual, _LEAST_CHANGE**2), _SURPRISE**2])
    spreads = priors + noise
    odds = np.log([1 - _SURPRISE_CHANCE, _SURPRISE_CHANCE]) - (np.log(spreads) + change**2 / spreads) / 2
    return math.exp(change * np.average(priors / spreads, weights=np.exp(odds - odds.max())))


def _trust(sign: float, limits: tuple[float, float]) -> float:
    return float(np.interp(sign, limits, (1, 0)))


def _displacement(history: History, seen: Seen, weights: Floats, now: float) -> Floats:
    """By slot: a factor on the demand to come. A burst that came early this time will not come again later.

    That holds only where the slots' totals are steadier than their timing, as a hotel's nights are.
    """
    units = weights[history.claim_sales] * history.correction[history.slots]
    passed = history.claim_times <= now
    due, coming = (np.bincount(history.slots, units * part, history.slot_count) for part in (passed, ~passed))
    came = np.bincount(seen.bids.slots, minlength=history.slot_count) / seen.share_kept
    ahead = came - due * (came.sum() + 1) / (due.sum() + 1)
    beyond_chance = max(0, 1 - 2 * came.sum() / seen.share_kept / (ahead @ ahead + 1))
    displaced = _DISPLACED * history.steadiness * beyond_chance * ahead
    factors: Floats = np.clip(1 - displaced / (coming + (coming + due) / 4 + 5), 0.5, 1.5)
    return factors
