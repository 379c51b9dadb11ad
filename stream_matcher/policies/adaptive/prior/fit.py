"""How this sale compares with the history so far: what to scale the history by, and how far to trust it."""

from dataclasses import dataclass

import numpy as np

from stream_matcher.policies.adaptive.demand import Floats
from stream_matcher.policies.adaptive.prior.evidence import Seen
from stream_matcher.policies.adaptive.prior.history import History
from stream_matcher.policies.adaptive.prior.levels import levels_of
from stream_matcher.policies.adaptive.prior.pace import Pace, pace_of
from stream_matcher.policies.adaptive.prior.popularity import displacement, trust_in_slots, trust_in_timing

# Cancellations come in blocks, so both sales start from this many made-up ones.
_MADE_UP_CANCELS = 300
# Units that come back unexpected may stay unsold, which costs more than expecting too many.
_CANCEL_MARGIN = 1.1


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


def fit(history: History, seen: Seen, known_pace: float | None) -> Fit:
    """`known_pace` is given where a count tells how many arrivals there will be."""
    alike = np.full(history.sale_count, 1 / history.sale_count)
    pace = pace_of(history, seen) if known_pace is None else Pace(alike, known_pace, 1)
    levels, trust_in_values = levels_of(history, seen, pace.likeness)
    weights = pace.likeness * pace.factor / history.share_kept
    return Fit(
        weights=weights,
        demands=history.correction * displacement(history, seen, weights),
        levels=levels,
        cancelling=_CANCEL_MARGIN * _cancelling(history, seen),
        trust=pace.trust * trust_in_values * trust_in_slots(history, seen) * trust_in_timing(history, seen),
    )


def _cancelling(history: History, seen: Seen) -> float:
    passed = history.passed(seen.now)
    due = (np.count_nonzero(history.cancels[:passed] <= seen.now) + 1) / (passed + 1) * len(seen.firsts)
    return float(
        (np.count_nonzero(seen.cancelled[seen.firsts]) + _MADE_UP_CANCELS) / (due + _MADE_UP_CANCELS)
    )
