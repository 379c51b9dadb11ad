"""Price each slot at what its last unit would earn if it were kept.

A slot's worth to a future bid is the bid's value, less the prices of its other slots, less what its
arrival could gain from an alternative. With c units left, the price p is where

    bids expected to be worth more than p  =  c - 1 + ln(1 + p / their mean excess over p).

For one unit, the right side makes p the expected revenue of waiting for a Poisson stream of bids at
price p. For many units it is about c, which makes p the dual price of the linear program.
Worths depend on the other prices, so the two are worked out in turns.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from stream_matcher.policies.adaptive.demand import Floats, Ints, best_alternative
from stream_matcher.policies.adaptive.future import Future

_AVAILABILITY_STEP = 0.9
_LEAST_AVAILABILITY = 0.02
# A leap falls short on purpose, so that prices do not swing.
_LEAP, _MOST_SUBSTITUTION = 0.7, 3
# The logarithm's weight is fitted. It is less for deep stock,
# and for bundles, where a sale also strands other slots.
_EAGERNESS, _DEEP_EAGERNESS = 1.15, 0.8
_BUNDLE_EXPONENT = 0.6
# A price is sought within this many octaves below the slot's best bid, to this many binary digits.
_OCTAVES = 24
_DIGITS = 14
# A NumPy call costs about the same for one trial price as for this many.
_TRIALS_AT_ONCE = 512

Curve = Callable[[Floats], tuple[Floats, Floats]]
"""From trial prices, a column a slot, to the bids expected above each and their total worth."""


class Solution(NamedTuple):
    """By slot."""

    prices: Floats
    availability: Floats
    """The share of future bids that find it unsold."""
    demand: Floats
    """The units wanted at its price."""
    excess: Floats
    """How far those bids exceed the price, on average."""


def settle(
    future: Future,
    stock: Floats,
    prices: Floats,
    availability: Floats,
    rounds: int,
    random: RandomState,
    leap: bool = False,
) -> Solution:
    """Improve the prices and the availability. `leap` suits few rounds from prices that are far off."""
    bids, (demand, excess) = future.bids, np.zeros((2, len(stock)))
    if not len(bids):
        return Solution(np.zeros(len(stock)), np.ones(len(stock)), demand, excess)
    luck = random.random_sample(len(bids))
    # Each slot of a bundle lays claim to the same surplus, so they must share the step.
    step = 1 / (bids.sizes / future.overlap).mean()
    unsold = np.flatnonzero(stock)
    eagerness = np.where(stock[unsold] > 1, _DEEP_EAGERNESS, _EAGERNESS) * step**_BUNDLE_EXPONENT
    prices, availability = prices * (stock > 0), availability.copy()
    for _ in range(rounds):
        worth, chance, substitution = _worths(future, prices, availability, luck)
        curve, ceiling = _demand_curve(future, unsold, worth, chance)
        asked, demand[unsold], excess[unsold] = _clear(curve, ceiling, stock[unsold], eagerness)
        move = step * (asked - prices[unsold])
        if leap and substitution:
            move += _leap(move, asked, np.minimum(demand, stock)[unsold], substitution)
        prices[unsold] = np.maximum(prices[unsold] + move, 0)
        availability[unsold] += _AVAILABILITY_STEP * (
            _availability(demand[unsold], stock[unsold]) - availability[unsold]
        )
    return Solution(prices, availability, demand, excess)


def _leap(move: Floats, asked: Floats, selling: Floats, substitution: float) -> Floats | float:
    """Each slot moves as if its alternatives stood still. Where all move alike, they must move further."""
    if not (total := asked @ selling):
        return 0
    scarce = selling @ (asked > 0) / selling.sum()
    further: Floats = asked * (
        _LEAP * min(substitution, _MOST_SUBSTITUTION) * scarce * (move @ selling) / total
    )
    return further


def _worths(
    future: Future, prices: Floats, availability: Floats, luck: Floats
) -> tuple[Floats, Floats, float]:
    """For each claim, what a unit is worth to it, and its units times the chance that its others last.

    Last comes the substitution: what winners would gain from their second choices, over their lead on those.
    """
    bids = future.bids
    unsold = availability[bids.slots]
    # Not a product: all slots are likelier to be there early than late. Exact if they sell at a steady pace.
    fits = 1 / (1 + bids.total(1 / unsold - 1) / future.overlap)
    gain = bids.values - bids.quantities * bids.total(prices[bids.slots])
    substitution = 0.0
    if bids.has_alternatives:
        forgone = best_alternative(np.where(luck < fits, np.maximum(gain, 0), 0), bids.owners)
        gain -= forgone
        substitution = float(forgone[gain > 0].sum()) / (float(np.maximum(gain, 0).sum()) or math.inf)
    # One rival blocks several of a bid's slots at once, and the loss must be counted only once.
    worth = prices[bids.slots] + (gain / future.overlap / bids.quantities)[bids.claimants]
    return worth, np.minimum(fits[bids.claimants] / unsold, 1) * bids.quantities[bids.claimants], substitution


def _demand_curve(future: Future, unsold: Ints, worth: Floats, chance: Floats) -> tuple[Curve, Floats]:
    """The curve of the unsold slots, and for each a price that no bid beats."""
    useful = np.flatnonzero(worth > 0)
    split = useful.searchsorted(future.repeated_claims)
    repeats, pooled = useful[:split], useful[split:]
    slots, level = future.bids.slots, future.level[unsold]
    own = _Tails(slots[repeats], worth[repeats], chance[repeats], unsold)
    plain = worth[pooled] / future.level[slots[pooled]]
    pool = _Tails(future.tier[slots[pooled]], plain, chance[pooled], future.tier[unsold])
    own_weight, pool_weight = future.repeat_weight[unsold], future.pool_weight[unsold]

    def curve(prices: Floats) -> tuple[Floats, Floats]:
        own_count, own_worth = own.above(prices)
        pool_count, pool_worth = pool.above(prices / level)
        count = own_weight * own_count + pool_weight * pool_count
        return count, own_weight * own_worth + pool_weight * level * pool_worth

    return curve, np.maximum(own.highest, level * pool.highest)


class _Tails:
    """Weighted amounts in groups. Tells, for each group that is `asked`, what lies above a limit."""

    def __init__(self, groups: Ints, amounts: Floats, weights: Floats, asked: Ints) -> None:
        highest = np.full(asked.max() + 1, 1e-100)
        np.maximum.at(highest, groups, amounts)
        self.highest = highest[asked]
        # One sorted array serves all groups: group g has the keys from 2g to 2g + 1.
        shares = amounts / highest[groups]
        keys = 2 * groups + shares
        order = keys.argsort()
        self._keys, self._firsts = keys[order], 2.0 * asked
        self._weights, self._shares = np.zeros((2, len(keys) + 1))
        self._weights[1:] = weights[order].cumsum()
        self._shares[1:] = (weights * shares)[order].cumsum()
        ends = self._keys.searchsorted(self._firsts + 1.5)
        self._all_weights, self._all_shares = self._weights[ends], self._shares[ends]

    def above(self, limits: Floats) -> tuple[Floats, Floats]:
        """The total weight, and the weighted sum of the amounts."""
        places = self._keys.searchsorted(self._firsts + np.minimum(limits / self.highest, 1), "right")
        amounts = (self._all_shares - self._shares[places]) * self.highest
        return self._all_weights - self._weights[places], amounts


def _clear(curve: Curve, ceiling: Floats, units: Floats, eagerness: Floats) -> tuple[Floats, Floats, Floats]:
    """Solve every slot's equation by one search. Returns the prices, the demand at them and its excess."""
    digits = min(max((_TRIALS_AT_ONCE // len(units)).bit_length() - 1, 1), _DIGITS // 2)
    fractions = np.arange(1, 2**digits)[:, np.newaxis] / 2**digits
    low, width = np.full(len(units), -float(_OCTAVES)), float(_OCTAVES)
    for _ in range(-(-_DIGITS // digits)):
        trials = ceiling * np.exp2(low + width * fractions)
        demand, worth = curve(trials)
        paid = trials * demand
        excess = np.maximum(worth - paid, 1e-9 * trials)
        too_cheap = demand > units - 1 + eagerness * np.log1p(paid / excess) + 1e-9
        width /= 2**digits
        low += width * too_cheap.sum(axis=0)
    prices = np.where(low > -_OCTAVES, ceiling * np.exp2(low), 0)
    demand, worth = curve(prices)
    return prices, demand, np.maximum(worth / np.maximum(demand, 1e-9) - prices, 0)


def _availability(demand: Floats, units: Floats) -> Floats:
    """A smooth min(1, units / demand), close to the share of a Poisson demand that is served."""
    sharpness = 1.5 * np.sqrt(units)
    load = np.log(np.maximum(demand, 1e-9) / units)
    served: Floats = np.exp(-np.logaddexp(0, sharpness * load) / sharpness)
    return np.maximum(served, _LEAST_AVAILABILITY)
