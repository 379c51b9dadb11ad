"""Price each slot at what its last unit would earn if it were kept.

A slot's worth to a future bid is the bid's value, less the prices of its other slots, less what its
arrival could gain from an alternative. With c units left, the price p is where

    bids expected to be worth more than p  =  c - 1 + ln(1 + p / their mean excess over p).

For one unit, the right side makes p the expected revenue of waiting for a Poisson stream of bids at
price p. For many units it is about c, which makes p the dual price of the linear program.
Worths depend on the other prices, so the two are worked out in turns.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from stream_matcher.policies.adaptive.curve import Curve, CurveBuilder
from stream_matcher.policies.adaptive.demand import Floats, best_alternative, dot
from stream_matcher.policies.adaptive.future import Future

_AVAILABILITY_STEP = 0.9
_LEAST_AVAILABILITY = 0.02
# A leap falls short on purpose, so that prices do not swing.
_LEAP, _MOST_SUBSTITUTION = 0.9, 3
# The logarithm's weight is fitted. It is less for deep stock,
# and for bundles, where a sale also strands other slots.
_EAGERNESS, _DEEP_EAGERNESS = 1.15, 0.7
_BUNDLE_EXPONENT = 0.6
# A price is sought within this many octaves below the slot's best bid, to this many binary digits.
_OCTAVES = 24
_DIGITS = 14
# A NumPy call costs about the same for one trial price as for this many.
_TRIALS_AT_ONCE = 512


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
    step = 1 / (bids.sizes / future.overlap).mean() if bids.has_bundles else 1
    (unsold,) = stock.nonzero()
    curves, units = CurveBuilder(future, unsold), stock[unsold]
    eagerness = np.where(units > 1, _DEEP_EAGERNESS, _EAGERNESS) * step**_BUNDLE_EXPONENT
    prices, availability = prices * (stock > 0), availability.copy()
    for _ in range(rounds):
        worth, chance, substitution = _worths(future, prices, availability, luck)
        asked, wanted, excess[unsold] = _clear(curves.build(worth, chance), units, eagerness)
        move = step * (asked - prices[unsold])
        if leap and substitution:
            move += _leap(move, asked, np.minimum(wanted, units), substitution)
        prices[unsold], demand[unsold] = np.maximum(prices[unsold] + move, 0), wanted
        availability[unsold] += _AVAILABILITY_STEP * (_availability(wanted, units) - availability[unsold])
    return Solution(prices, availability, demand, excess)


def _leap(move: Floats, asked: Floats, selling: Floats, substitution: float) -> Floats | float:
    """Each slot moves as if its alternatives stood still. Where all move alike, they must move further."""
    if not (total := dot(asked, selling)):
        return 0
    scarce = dot(selling, asked > 0) / selling.sum()
    further: Floats = asked * (
        _LEAP * min(substitution, _MOST_SUBSTITUTION) * scarce * dot(move, selling) / total
    )
    return further


def _worths(
    future: Future, prices: Floats, availability: Floats, luck: Floats
) -> tuple[Floats, Floats, float]:
    """For each claim, what a unit is worth to it, and its units times the chance that its others last.

    Last comes the substitution: what winners would gain from their second choices, over their lead on those.
    """
    bids = future.bids
    unsold, asked = availability[bids.slots], prices[bids.slots]
    gain, substitution = bids.values - bids.quantities * bids.total(asked), 0.0
    # Not a product: all slots are likelier to be there early than late. Exact if they sell at a steady pace.
    fits = 1 / (1 + bids.total(1 / unsold - 1) / future.overlap) if bids.has_bundles else unsold
    if bids.has_alternatives:
        forgone = best_alternative(np.maximum(gain, 0) * (luck < fits), bids.owners)
        gain -= forgone
        chosen = (gain > 0).astype(np.float64)
        substitution = float((forgone * chosen).sum()) / (float((gain * chosen).sum()) or math.inf)
    if not bids.has_bundles:
        return asked + gain / bids.quantities, bids.quantities, substitution
    # One competitor blocks several of a bid's slots at once, and the loss must be counted only once.
    worth = asked + (gain / future.overlap / bids.quantities)[bids.claimants]
    chance = np.minimum(fits[bids.claimants] / unsold, 1) * bids.quantities[bids.claimants]
    return worth, chance, substitution


def _clear(curve: Curve, units: Floats, eagerness: Floats) -> tuple[Floats, Floats, Floats]:
    """The prices that solve every slot's equation, the demand at them and its excess."""
    prices = np.zeros(len(units))
    (demand,), (worth,) = curve.above(prices)
    (scarce,) = (demand >= units - 1).nonzero()
    if len(scarce):
        contested = curve if len(scarce) == len(units) else curve.only(scarce)
        prices[scarce] = _search(contested, units[scarce], eagerness[scarce])
        (demand,), (worth,) = curve.above(prices)
    return prices, demand, np.maximum(worth / np.maximum(demand, 1e-9) - prices, 0)


def _search(curve: Curve, units: Floats, eagerness: Floats) -> Floats:
    digits = min(max((_TRIALS_AT_ONCE // len(units)).bit_length() - 1, 1), _DIGITS // 2)
    fractions, ceiling = np.arange(1, 2**digits)[:, np.newaxis] / 2**digits, curve.ceiling
    low, width, others = np.full(len(units), -float(_OCTAVES)), float(_OCTAVES), units - 1 + 1e-9
    for _ in range(-(-_DIGITS // digits)):
        trials = ceiling * np.exp2(low + width * fractions)
        demand, worth = curve.above(trials)
        paid = trials * demand
        excess = np.maximum(worth - paid, 1e-9 * trials)
        too_cheap = demand > others + eagerness * np.log1p(paid / excess)
        width /= 2**digits
        low += width * np.add.reduce(too_cheap)
    prices: Floats = ceiling * np.exp2(low) * (low > -_OCTAVES)
    return prices


def _availability(demand: Floats, units: Floats) -> Floats:
    """A smooth min(1, units / demand), close to the share of a Poisson demand that is served."""
    sharpness = 1.5 * np.sqrt(units)
    load = np.log(np.maximum(demand, 1e-9) / units)
    served: Floats = np.exp(-np.logaddexp(0, sharpness * load) / sharpness)
    return np.maximum(served, _LEAST_AVAILABILITY)
