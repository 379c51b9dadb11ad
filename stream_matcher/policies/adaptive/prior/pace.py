"""How busy this sale is against the history. Cancelled arrivals count on neither side."""

import math
from typing import NamedTuple

import numpy as np

from stream_matcher.policies.adaptive.demand import Floats, dot
from stream_matcher.policies.adaptive.prior.evidence import CHANGES, USUAL_CHANGE, Seen, believed, trust
from stream_matcher.policies.adaptive.prior.history import PERIODS, History

# Counts scatter by chance, by bursts, and because no two sales have just the same shape. The history's own
# bursts count for more when the sale is ahead. That guess weighs as much as so many periods of this sale.
_BURSTS_AHEAD, _BURSTS_BEHIND = 2.0, 0.2
_SHAPE_DOUBT = 0.1
_GUESS_PERIODS = 6
_MEMORY = 0.5
"""A period's weight falls by a factor of e in this share of the sale."""
# How sharply like sales are preferred, and the weight that all sales share alike.
_LIKENESS, _UNLIKE_SHARE = 0.1, 0.15
# A share of the whole sale. It is added to both counts, so that an early or a late start is no alarm.
_CUSHION = 0.15
_LEAD_OFF, _LAG_OFF, _SLOWNESS_OFF = (0.6, 0.9), (0.45, 0.65), (0.6, 0.95)


class Pace(NamedTuple):
    likeness: Floats
    """By past sale: weights that sum to 1."""
    factor: float
    """On the arrivals to come."""
    trust: float


def pace_of(history: History, seen: Seen) -> Pace:
    sales, passed = history.sale_count, history.passed(seen.now)
    periods = int(history.period_of(np.array([seen.now]))[0]) + 1
    cells, standing = history.sales[:passed] * PERIODS + history.periods[:passed], history.cancels > seen.now
    counts = np.bincount(cells, standing[:passed], sales * PERIODS).reshape(sales, -1)
    by_sale = counts[:, :periods] / history.share_kept
    actual: Floats = (
        np.bincount(seen.periods[seen.firsts], ~seen.cancelled[seen.firsts], periods) / seen.share_kept
    )
    likeness = _likeness(by_sale, actual)
    expected, totals = dot(by_sale.T, likeness), np.bincount(history.sales) / history.share_kept
    factor = _factor(history, totals, expected, actual)
    # The widest gap at any time so far: a sale that was far behind and then caught up has another shape.
    cushion = _CUSHION * totals.mean() + 10
    gaps = np.log((actual.cumsum() + cushion) / (expected.cumsum() + cushion))
    trusted = trust(gaps.max(), _LEAD_OFF) * trust(-gaps.min(), _LAG_OFF)
    return Pace(likeness, factor, trusted * trust(-math.log(factor), _SLOWNESS_OFF))


def _likeness(by_sale: Floats, actual: Floats) -> Floats:
    """Past sales that began like this one count for more: Sundays, on a Sunday."""
    distance = _scatter(by_sale, actual).sum(axis=1)
    weights = np.exp(_LIKENESS * (distance.min() - distance) / (distance.min() / len(actual) + 1))
    likeness: Floats = (1 - _UNLIKE_SHARE) * weights / weights.sum() + _UNLIKE_SHARE / len(weights)
    return likeness


def _scatter(expected: Floats, actual: Floats) -> Floats:
    """Terms of chi-squared, by Anscombe's transform: each is about 1 for counts that are Poisson."""
    terms: Floats = 4 * (np.sqrt(expected + 3 / 8) - np.sqrt(actual + 3 / 8)) ** 2
    return terms


def _factor(history: History, totals: Floats, expected: Floats, actual: Floats) -> float:
    """The size of the scatter is not known, so the likelihood is Student's."""
    total, usual = float(totals.mean()), USUAL_CHANGE**2
    if len(totals) > 2:
        usual = min(usual, float(totals.var(ddof=1)) / total**2 - 1 / total)
    weights = np.exp(np.arange(1 - len(actual), 1) / (PERIODS * _MEMORY))
    weights *= np.minimum((expected + actual) * PERIODS / total, 1)
    bursts = (history.burst - 1) * (_BURSTS_AHEAD if actual.sum() > expected.sum() else _BURSTS_BEHIND)
    guess = _GUESS_PERIODS * (1 + bursts + _SHAPE_DOUBT**2 * total / PERIODS)
    scatter = (_scatter(np.outer(np.exp(CHANGES), expected), actual) * weights).sum(axis=1)
    return believed(-(_GUESS_PERIODS + weights.sum()) / 2 * np.log(guess + scatter), usual)
