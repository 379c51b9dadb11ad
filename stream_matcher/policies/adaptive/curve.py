"""How many future bids want each unsold slot at a given price, and what they are worth."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stream_matcher.policies.adaptive.demand import Floats, Ints
from stream_matcher.policies.adaptive.future import Future


class Curve(NamedTuple):
    """A slot draws on two groups of claims: its own repeats, and the look-alikes of its tier."""

    keys: Floats
    """Sorted, for all groups at once: those of group g run from 2g to 2g + 1, its highest worth."""
    counts: Floats
    sums: Floats
    """Both are running totals along the keys."""
    # The others have two layers, own and pooled, each of one row with a column a slot.
    firsts: Floats
    highest: Floats
    all_counts: Floats
    all_sums: Floats
    count_weights: Floats
    sum_weights: Floats

    def only(self, columns: Ints) -> Curve:
        return Curve(*self[:3], *(by_slot[..., columns] for by_slot in self[3:]))

    @property
    def ceiling(self) -> Floats:
        """By slot: a price that no bid beats."""
        ceiling: Floats = np.maximum(self.highest[0, 0], self.highest[1, 0])
        return ceiling

    def above(self, prices: Floats) -> tuple[Floats, Floats]:
        """For rows of prices, a column a slot: the bids expected above each, and their total worth."""
        places = self.keys.searchsorted(self.firsts + np.minimum(prices / self.highest, 1), "right")
        counts = (self.all_counts - self.counts[places]) * self.count_weights
        sums = (self.all_sums - self.sums[places]) * self.sum_weights
        return counts[0] + counts[1], sums[0] + sums[1]


class CurveBuilder:
    """Holds what stays the same while the worths of the claims change."""

    def __init__(self, future: Future, unsold: Ints) -> None:
        own, pooled = future.bids.slots[: future.repeated_claims], future.bids.slots[future.repeated_claims :]
        tiers = future.tier + len(future.tier)
        self._groups = np.concatenate((own, tiers[pooled]))
        self._levels = np.concatenate((np.ones(len(own)), future.level[pooled]))
        self._group_count = tiers.max() + 1
        self._asked = np.array([[unsold], [tiers[unsold]]])
        self._scales = np.array([[np.ones(len(unsold))], [future.level[unsold]]])
        self._weights = np.array([[future.repeat_weight[unsold]], [future.pool_weight[unsold]]])

    def build(self, worth: Floats, chance: Floats) -> Curve:
        """Both are by claim."""
        (useful,) = (worth > 0).nonzero()
        groups, amounts = self._groups[useful], (worth / self._levels)[useful]
        highest = np.full(self._group_count, 1e-100)
        np.maximum.at(highest, groups, amounts)
        shares = amounts / highest[groups]
        keys = 2 * groups + shares
        order = keys.argsort()
        keys, chances = keys[order], chance[useful[order]]
        counts, sums = np.zeros((2, len(keys) + 1))
        chances.cumsum(out=counts[1:])
        (chances * shares[order]).cumsum(out=sums[1:])
        firsts, highest = 2.0 * self._asked, highest[self._asked] * self._scales
        ends, weights = keys.searchsorted(firsts + 1.5), self._weights
        return Curve(
            keys, counts, sums, firsts, highest, counts[ends], sums[ends], weights, weights * highest
        )
