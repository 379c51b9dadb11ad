"""How much each slot is wanted and what its bids are worth, shrunk toward the average slot.

The amount of shrinkage is estimated too (empirical Bayes, by moments): slots are told apart only as
far as they differ by more than chance would make them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stream_matcher.policies.adaptive.demand import Demand, Floats, Ints, dot

# A slot's own bids and the pool count alike once it has this many: few where slots are seen to
# differ in level, many where they look alike.
_LEAST_HALF_TRUST, _MOST_HALF_TRUST = 3.0, 40.0
# Fitted. A deeper stock takes more bids to price, up to this many times as many.
_DEEPEST = 4
# Slots count as different only beyond this many standard errors. A false difference costs twice: the
# slots left unsold are those whose bids happened to be low.
_DOUBT = 1.5
_ALL_ALIKE = 1e9
_LEAST_PRIOR = 0.2


@dataclass(frozen=True)
class Traits:
    popularity: Floats
    """Each slot's share of the claims, were all on sale equally long."""
    level: Floats
    """The typical value of a bid for the slot, where that of all slots is 1."""
    trust: Floats
    """The weight of the slot's own past bids in its future. The pool of all bids has the rest."""

    def by_tree(self, roots: Ints) -> Traits:
        """In a forest, the traits of each tree, held by its root."""
        popularity = np.bincount(roots, self.popularity, len(roots)).astype(np.float64)

        def mean(trait: Floats) -> Floats:
            total = np.bincount(roots, self.popularity * trait, len(roots))
            means: Floats = np.divide(total, popularity, out=np.ones(len(roots)), where=popularity > 0)
            return means

        return Traits(popularity, mean(self.level), mean(self.trust))


def estimate_traits(past: Demand, observed: Floats, depth: float) -> tuple[Traits, Floats]:
    """The traits, and each bid's value as it would be for slots of level 1.

    `observed` tells how long each slot has been on sale, where the mean is 1. `depth` is the mean stock.
    """
    slots = len(observed)
    # An arrival is one witness for a slot, however many of its bids name it.
    witnesses, witness_of = _distinct(past.arrivals[past.claimants] * slots + past.slots)
    named = past.slots[witnesses]
    worth = past.unit_values[past.claimants[witnesses]]
    worth = np.maximum(worth / worth.mean(), 1e-12)
    counts = np.bincount(named, minlength=slots).astype(np.float64)

    made_up = _popularity_prior(counts, observed, arrivals=int(past.arrivals[-1]) + 1)
    mean = counts.mean()
    weights = (counts + made_up) / (1 + (observed - 1) * mean / (mean + made_up))
    popularity = weights / weights.sum()
    expected = popularity * observed / dot(popularity, observed) * len(named)

    prior = _level_prior(named, worth, counts)
    totals = np.bincount(named, worth, slots) + prior
    level = totals / (counts + prior)
    # Against a level that it helped to set, a bid looks too ordinary. So half of its say is removed.
    own_level = (totals[past.slots] - worth[witness_of] / 2) / (counts[past.slots] - 0.5 + prior)
    plain_values = past.values / (past.total(own_level) / past.sizes)
    least = _LEAST_HALF_TRUST * min(depth, _DEEPEST)
    trust = expected / (expected + min(max(prior / 8, least), _MOST_HALF_TRUST))
    return Traits(popularity, level, trust), plain_values


def _distinct(pairs: Ints) -> tuple[Ints, Ints]:
    """Where each value first stands, and each entry's place among those. Most often none repeats."""
    ordered = np.sort(pairs)
    if (ordered[1:] != ordered[:-1]).all():
        return (everyone := np.arange(len(pairs))), everyone
    return np.unique(pairs, return_index=True, return_inverse=True)[1:]


def _popularity_prior(counts: Floats, observed: Floats, arrivals: int) -> float:
    """How many made-up bids each slot starts with, in a gamma-Poisson model."""
    mean = float(counts.mean())
    excess = float(np.mean((counts - mean * observed) ** 2) - mean * (1 - mean / arrivals))
    excess /= float(np.mean(observed**2))
    return max(mean**2 / excess, _LEAST_PRIOR) if excess > 1e-9 else _ALL_ALIKE


def _level_prior(named: Ints, worth: Floats, counts: Floats) -> float:
    """The same for the level: the variance of log values within slots, over that between them."""
    seen = counts > 0
    bids, groups = len(named), int(seen.sum())
    if groups < 2 or bids <= groups + 3:
        return _ALL_ALIKE
    # Token bids would swamp the logarithms.
    logs = np.log(np.maximum(worth, np.partition(worth, bids // 20)[bids // 20]))
    logs -= logs.mean()
    explained = (np.bincount(named, logs, len(counts))[seen] ** 2 / counts[seen]).sum()
    within = ((logs**2).sum() - explained) / (bids - groups)
    by_chance = (groups - 1) * within * (1 + _DOUBT * math.sqrt(2 / (groups - 1) + 2 / (bids - groups)))
    between = (explained - by_chance) / (bids - (counts**2).sum() / bids)
    return max(float(within / between), _LEAST_PRIOR) if between > 1e-12 else _ALL_ALIKE
