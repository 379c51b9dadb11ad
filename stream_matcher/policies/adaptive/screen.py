"""Reject in bulk the arrivals that fail whatever the others of their batch win.

A sale only raises a price, so the prices at the batch's opening stock are the least that a bid can meet.
"""

import numpy as np
from numpy.typing import NDArray

from stream_matcher.core.batch import Batch, BidArrays
from stream_matcher.core.inventory import Inventory
from stream_matcher.events.vocabulary import Reason
from stream_matcher.policies.adaptive.demand import Floats, Ints
from stream_matcher.policies.adaptive.learner import Learner
from stream_matcher.policies.base import screening

# Arrays round otherwise than single numbers do, so a bid this close to its price is left to `decide`.
_ROUNDING = 1 - 1e-9
# Tallies for each claim. Slots that share one overstate their risk, which only leaves more to `decide`.
_SHARED_TALLIES = 16


def sure_rejections(
    batch: Batch, lefts: Floats, learner: Learner, inventory: Inventory
) -> tuple[list[Reason | None], dict[int, list[int]]]:
    """The reasons, by row. And by `seq`, for an arrival that has some bids that may win, their positions.

    `lefts` is the arrivals expected after each. No solve may be due among them.
    """
    bids, schedule, crowding = BidArrays(batch), learner.schedule, learner.crowding
    slots = bids.slots
    sizes = np.array(batch.sizes) if batch.sizes else np.ones(len(slots), dtype=np.int64)
    firsts, quantities = sizes.cumsum() - sizes, np.ones(len(sizes)) * bids.quantities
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
    reasons = screening(bids.best(will_fit) & ~bids.best(may_win), ~bids.best(fits))
    return reasons, _positions(batch.seqs, bids.starts, rows, may_win) if len(rows) > len(lefts) else {}


def _positions(seqs: list[int], starts: Ints, rows: Ints, chosen: NDArray[np.bool_]) -> dict[int, list[int]]:
    (bids,) = chosen.nonzero()
    positions, rows = (bids - starts[rows[bids]]).tolist(), rows[bids]
    (firsts,) = np.diff(rows, prepend=-1).nonzero()
    parts = map(slice, firsts.tolist(), [*firsts[1:].tolist(), None])
    return dict(
        zip(map(seqs.__getitem__, rows[firsts].tolist()), map(positions.__getitem__, parts), strict=True)
    )
