"""Whether a sale's arrivals came in a random order, as every guarantee assumes.

A permutation test. Each arrival has a few traits, taken as ranks. The statistic is the strongest pattern in
any of them: a drift (the largest running sum) or runs (the likeness of neighbours). The order is called not
random only if its pattern is stronger than that of each of 999 shuffles. So whatever the bids are, a random
order is called not random at most once in 1,000 times.
"""

import numpy as np
from numpy.typing import NDArray

from stream_matcher.solvers.bids import BidTable

_SHUFFLES = 999
FALSE_ALARMS = 1 / (_SHUFFLES + 1)
_MOST_ARRIVALS = 4000
# The values that each statistic passes once in 1,000 times: Kolmogorov's, and the normal distribution's.
_RARE_DRIFT, _RARE_RUNS = 1.95, 3.29


def pattern_in(table: BidTable) -> str | None:
    """The trait that most clearly depends on the place in the order. None where no trait clearly does."""
    if not len(table):
        return None
    traits = _traits(table)
    # Evenly spaced arrivals of a random order are themselves in a random order.
    step = -(-len(traits["values"]) // _MOST_ARRIVALS)
    scores = np.array([_rank_scores(trait[::step]) for trait in traits.values()])
    found, random = _strengths(scores), np.random.default_rng(0)
    for _ in range(_SHUFFLES):
        if _strengths(scores[:, random.permutation(scores.shape[1])]).max() >= found.max() - 1e-9:
            return None
    return [*traits][found.argmax()]


def _traits(table: BidTable) -> dict[str, NDArray[np.float64]]:
    """For each arrival that has a bid. The names are plurals, for a sentence."""
    firsts = np.unique(table.arrivals, return_index=True)[1]
    units = np.add.reduceat(table.units().astype(np.float64), table.starts[:-1])
    return {
        "values": np.maximum.reduceat(table.values, firsts),
        "values for each unit": np.maximum.reduceat(table.values / units, firsts),
        "sizes": np.add.reduceat(units, firsts),
        "choices of slots": np.minimum.reduceat(table.slots, table.starts[firsts]).astype(np.float64),
    }


def _rank_scores(trait: NDArray[np.float64]) -> NDArray[np.float64]:
    """Ranks with mean 0 and variance 1, or all 0 where the trait never differs."""
    _, levels, counts = np.unique(trait, return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - counts / 2)[levels] - len(trait) / 2
    scores: NDArray[np.float64] = ranks / (ranks.std() or 1)
    return scores


def _strengths(scores: NDArray[np.float64]) -> NDArray[np.float64]:
    drift = np.abs(scores.cumsum(axis=1)).max(axis=1) / _RARE_DRIFT
    runs = np.abs((scores[:, 1:] * scores[:, :-1]).sum(axis=1)) / _RARE_RUNS
    strengths: NDArray[np.float64] = np.maximum(drift, runs) / scores.shape[1] ** 0.5
    return strengths
