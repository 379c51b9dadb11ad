"""What this sale has shown so far, and how such evidence is weighed against the history.

Bad news is believed sooner than good news. A unit that is held for a bid that never comes loses its whole
value, and one that is sold too soon loses only a difference.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stream_matcher.policies.adaptive.demand import Demand, Floats, Ints

CHANGES = np.sinh(np.linspace(-4, 4, 401)) / 10
"""The logarithms of the factors that are considered, from 1/15 to 15. They lie closest near 1."""
_WIDTHS = np.gradient(CHANGES)
USUAL_CHANGE = 0.15
"""How much one sale differs from the next, in logarithms, where the history has too few sales to tell."""
_LEAST_CHANGE = 0.01
# Some sales differ far more.
_SURPRISE, _SURPRISE_CHANCE = 0.7, 0.2
_BELIEVED_QUANTILE = 0.4


@dataclass(frozen=True)
class Seen:
    """The sample of this sale, with slots numbered as in the history."""

    now: float
    share_kept: float
    bids: Demand
    # By bid.
    times: Floats
    periods: Ints
    cancelled: NDArray[np.bool_]

    @cached_property
    def firsts(self) -> Ints:
        """Each arrival's first bid."""
        return np.flatnonzero(np.diff(self.bids.arrivals, prepend=-1))


def believed(log_likelihoods: Floats, usual_variance: float) -> float:
    """The factor to scale the history by, given how well each of `CHANGES` explains this sale."""
    spreads = np.sqrt([[max(usual_variance, _LEAST_CHANGE**2)], [_SURPRISE**2]])
    densities = np.exp(-((CHANGES / spreads) ** 2) / 2) / spreads
    prior = ((1 - _SURPRISE_CHANCE) * densities[0] + _SURPRISE_CHANCE * densities[1]) * _WIDTHS
    chances = (prior * np.exp(log_likelihoods - log_likelihoods.max())).cumsum()
    return math.exp(np.interp(_BELIEVED_QUANTILE * chances[-1], chances, CHANGES + _WIDTHS / 2))


def trust(sign: float, limits: tuple[float, float]) -> float:
    """It falls from 1 to 0 as a sign of a wrong history goes from its first limit to its second.

    >>> trust(0.1, (0.5, 1)), trust(0.75, (0.5, 1)), trust(3, (0.5, 1))
    (1.0, 0.5, 0.0)
    """
    return float(np.interp(sign, limits, (1, 0)))
