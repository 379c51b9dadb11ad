"""The prices that the policy would open with, had it seen a whole earlier sale."""

from dataclasses import replace

import numpy as np
from numpy.random import PCG64, RandomState

from stream_matcher.events.vocabulary import Problem
from stream_matcher.policies.adaptive.demand import Demand, Floats, in_lots
from stream_matcher.policies.adaptive.drift import without_freaks
from stream_matcher.policies.adaptive.exposure import Exposure
from stream_matcher.policies.adaptive.future import imagine
from stream_matcher.policies.adaptive.pricing import settle
from stream_matcher.solvers.bids import BidTable

# Each pass draws a new future. The first only finds the way; the others are averaged.
_PASSES = 5
_ROUNDS = 5


def opening_prices(problem: Problem, capacity: list[int], table: BidTable, recurrences: float) -> Floats:
    """For a sale in which each arrival of `table` is expected `recurrences` times."""
    stock = np.array(capacity, dtype=np.float64)
    prices, availability = np.zeros(len(stock)), np.ones(len(stock))
    past = Demand.of(table)
    if not len(past) or not stock.any():
        return prices
    past, stock, lot = in_lots(replace(past, values=without_freaks(past)), stock)
    roots = np.arange(len(stock)) if problem == "forest" else None
    random, passes = RandomState(PCG64(0)), []
    for _ in range(_PASSES):
        future = imagine(past, Exposure.even(len(stock), recurrences), stock, roots, random)
        prices, availability, *_ = settle(future, stock, prices, availability, _ROUNDS, random)
        passes.append(prices)
    mean: Floats = np.mean(passes[1:], axis=0) / lot
    return mean
