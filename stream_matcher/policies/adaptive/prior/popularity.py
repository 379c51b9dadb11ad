"""Which slots this sale wants, and when, against the history."""

import math

import numpy as np

from stream_matcher.policies.adaptive.demand import Demand, Floats, Ints, dot
from stream_matcher.policies.adaptive.prior.evidence import Seen, trust
from stream_matcher.policies.adaptive.prior.history import PERIODS, History

# A lead of up to this share of the whole sale is taken for demand that came early, and twice it for growth.
_EARLY = 0.2
_CUSHION = 0.15
_FEWEST_PAIRS = 100
_FEW_CLAIMS = 30
_SLOTS_OFF, _TIMING_OFF = (0.35, 0.6), (0.19, 0.28)


def displacement(history: History, seen: Seen, weights: Floats) -> Floats:
    """By slot: a factor on the demand to come. A burst that came early this time will not come again later.

    That holds only where the slots' totals are steadier than their timing, as a hotel's nights are.
    """
    slots, passed = history.slot_count, history.claim_times <= seen.now
    standing = history.claim_cancels > np.where(passed, seen.now, 1)
    units = weights[history.claim_sales] * history.correction[history.slots] * standing
    due, coming = (np.bincount(history.slots, units * part, slots) for part in (passed, ~passed))
    came = np.bincount(seen.bids.slots, ~seen.cancelled[seen.bids.claimants], slots) / seen.share_kept
    lead = came.sum() - due.sum()
    early = max(min(lead, 2 * _EARLY * units.sum() - lead), 0)
    ahead = came - due * (came.sum() - early + 1) / (due.sum() + 1)
    beyond_chance = max(0, 1 - 2 * came.sum() / seen.share_kept / ((ahead**2).sum() + 1))
    displaced = history.steadiness * beyond_chance * ahead
    factors: Floats = np.clip(1 - displaced / (coming + (coming + due) / 4 + 5), 0.5, 1.5)
    return factors


def trust_in_slots(history: History, seen: Seen) -> float:
    """Whether the same slots are wanted in each quarter of the sale: the cosine of the counts."""

    def counts(periods: Ints, bids: Demand, end: int) -> Floats:
        claims = int(bids.sizes[:end].sum())
        cells = periods[bids.claimants[:claims]] * 4 // PERIODS * history.slot_count + bids.slots[:claims]
        return np.bincount(cells, minlength=4 * history.slot_count).astype(np.float64)

    past, passed = history.bids, history.passed(seen.now)
    then = counts(history.periods[past.arrivals], past, int(past.arrivals.searchsorted(passed)))
    ours = counts(seen.periods, seen.bids, len(seen.bids))
    # Leaving out each claim's pairing with itself takes out the noise of small counts.
    pairs = math.sqrt(dot(then, then - 1) * dot(ours, ours - 1))
    if pairs < _FEWEST_PAIRS:
        return 1.0
    arrivals = min(len(seen.firsts) / seen.share_kept, passed / history.share_kept)
    evidence = arrivals / (arrivals + 10 + _CUSHION * history.mean_arrivals / history.sale_count)
    return trust((1 - float(dot(then, ours)) / pairs) * evidence, _SLOTS_OFF)


def trust_in_timing(history: History, seen: Seen) -> float:
    """Whether each slot's bids come when they used to. If so, they lie evenly among its past ones."""
    slots, times = seen.bids.slots, seen.times[seen.bids.claimants]
    # One sorted array serves all slots: slot s has the keys from 2s to 2s + 1.
    keys, totals = 2 * history.slots + history.claim_times, history.claims[slots]
    firsts = (history.claims.cumsum() - history.claims)[slots]
    before, due = ((keys.searchsorted(2 * slots + time) - firsts) / totals for time in (times, seen.now))
    counts = np.bincount(slots)[slots]
    lateness = np.bincount(slots, before - due / 2)[slots] / counts
    chance = due**2 / 12 * (1 / counts + 1 / totals)
    return trust(math.sqrt(max((lateness**2 - chance).sum() / (len(slots) + _FEW_CLAIMS), 0)), _TIMING_OFF)
