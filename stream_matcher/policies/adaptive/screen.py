"""Reject in bulk the arrivals that fail whatever the others of their batch win.

A sale only raises a price, so the prices at the batch's opening stock are the least that a bid can meet.
"""

import numpy as np

from stream_matcher.core.batch import Batch, BidArrays
from stream_matcher.core.inventory import Inventory
from stream_matcher.events.vocabulary import Reason
from stream_matcher.policies.adaptive.demand import Floats
from stream_matcher.policies.adaptive.learner import Learner
from stream_matcher.policies.base import screening

# Arrays round otherwise than single numbers do, so a bid this close to its price is left to `decide`.
_ROUNDING = 1 - 1e-9
# Tallies for each claim. Slots that share one overstate their risk, which only leaves more to `decide`.
_SHARED_TALLIES = 16


def sure_rejections(
    batch: Batch, lefts: Floats, learner: Learner, inventory: Inventory
) -> list[Reason | None]:
    """`lefts` is the arrivals expected after each. No solve may be due among them."""
    bids, schedule, crowding = BidArrays(batch), learner.schedule, learner.crowding
    slots = bids.slots
    sizes = np.array(batch.sizes) if batch.sizes else np.ones(len(slots), dtype=np.int64)
    firsts, quantities = sizes.cumsum() - sizes, np.ones(len(sizes))
    quantities[: len(batch.quantities)] = [each or 1 for each in batch.quantities]
    rows = np.arange(len(lefts)).repeat(np.diff(bids.starts))
    claim_rows, units = rows.repeat(sizes), quantities.repeat(sizes)

    markdowns, late = np.ones(len(lefts)), lefts < schedule.solved_for
    markdowns[late] = schedule.markdown(lefts[late])
    times = np.array(batch.times)[claim_rows] if inventory.can_expire else units
    costs = learner.price_list.costs(slots, units, (lefts / (schedule.solved_for or 1))[claim_rows], times)
    prices = np.add.reduceat(costs, firsts) * quantities * markdowns[rows] * crowding.factor(sizes)

    spare = np.asarray(inventory.left)[slots] - units
    fits = np.minimum.reduceat(spare, firsts) >= 0
    may_win = fits & (bids.values >= prices * _ROUNDING)
    # The reason depends on whether a bid still fits, and what others may win could go meanwhile.
    places = slots % (_SHARED_TALLIES * len(slots))
    at_risk = np.bincount(places, units * may_win.repeat(sizes))[places]
    will_fit = np.minimum.reduceat(spare - at_risk, firsts) >= 0
    return screening(bids.best(will_fit) & ~bids.best(may_win), ~bids.best(fits))
