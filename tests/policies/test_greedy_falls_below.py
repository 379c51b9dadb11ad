"""Bids on which each guarantee holds and `greedy`, which has none, falls below it."""

import math
import random
from statistics import fmean

import pytest

from stream_matcher.analysis.paper.case import Case, revenue
from stream_matcher.analysis.paper.families import staircase
from stream_matcher.analysis.paper.findings import Figure
from stream_matcher.core.randomness import SeededRandom
from tests.policies.exact import claimed_ratio

# Policy, problem, capacity, slots in a bid, params, and the ratio that is announced.
GUARANTEES = [
    ("sample-and-price", "matching", 1, 1, {}, 8),
    ("sample-and-price", "matching", 3, 1, {}, 8),
    ("sample-and-price", "matching", 1, 1, {"sample_fraction": 0.2}, 12.5),
    ("sample-and-price", "bundles", 1, 2, {}, 72),
    ("sample-and-price", "bundles", 1, 3, {}, 144),
    ("random-threshold", "groups", 1, 1, {}, 64),
    ("oriented-secretary", "forest", 1, 2, {}, 2 * math.e),
    ("secretary", "matching", 1, 1, {}, math.e),
    ("secretary", "matching", 3, 1, {}, math.e),
    ("secretary", "groups", 1, 1, {}, math.e),
    ("reoptimize", "matching", 1, 1, {}, math.e),
    ("reoptimize", "matching", 3, 1, {}, math.e),
    ("reoptimize", "groups", 1, 1, {}, math.e),
    ("reoptimize", "bundles", 1, 2, {}, 4.01),
    ("reoptimize", "forest", 1, 2, {}, 4),
]


def one_high_bid(problem, capacity, size, count):
    """`count` arrivals want the same slots. One holds all the value, and the others are alike."""
    bundle, items = tuple(range(size)), range(2 if problem == "groups" else 1)
    arrivals = [[(value / (1 + item), bundle, item) for item in items] for value in [1e9] + [1] * (count - 1)]
    return Case.of(problem, [capacity] * size, arrivals)


def greedy_share(case):
    """Exact: all that matters of the order is the high bid's place, and the rotations give it each once."""
    offers, terms = case.offers, case.terms("greedy")
    orders = (offers[at:] + offers[:at] for at in range(len(offers)))
    return fmean(revenue(terms, order, SeededRandom(0)) for order in orders) / case.optimum


def measured_share(case, policy, runs, **params):
    return Figure.mean_of(case.revenues(policy, runs, random.Random(0), **params), case.optimum)


@pytest.mark.parametrize(("policy", "problem", "capacity", "size", "params", "ratio"), GUARANTEES, ids=str)
def test_a_rare_high_bid_is_won_as_often_as_promised_but_not_by_greedy(
    policy, problem, capacity, size, params, ratio
):
    case = one_high_bid(problem, capacity, size, count=capacity * math.ceil(1.1 * ratio + 1))
    assert claimed_ratio(case, policy, **params) == pytest.approx(ratio)
    # A ratio of e is nearly tight here, and takes more runs to see.
    share = measured_share(case, policy, 2000 if ratio < 3 else 200, **params)
    assert greedy_share(case) < 1 / ratio < share.value - share.margin


def test_reoptimize_keeps_one_in_e_where_sample_and_price_keeps_only_its_eighth():
    weaker, stronger = (
        measured_share(staircase(16), name, 60) for name in ("sample-and-price", "reoptimize")
    )
    assert weaker.value - weaker.margin > 1 / 8
    assert weaker.value + weaker.margin < 1 / math.e < stronger.value - stronger.margin
