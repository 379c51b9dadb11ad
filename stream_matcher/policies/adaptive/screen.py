"""Find in bulk the verdicts that hold whatever the other arrivals of a batch win.

A sale only raises a price. So a bid's price is at least that at the batch's opening stock, and at most that
after every bid which may win has won.
"""

import numpy as np

from stream_matcher.core.batch import Batch, BidArrays
from stream_matcher.core.inventory import Inventory
from stream_matcher.policies.adaptive.demand import Floats
from stream_matcher.policies.adaptive.learner import Learner
from stream_matcher.policies.base import Verdict, screening

# Arrays round otherwise than single numbers do, so a bid this close to a bound is left to `decide`.
_ROUNDING = 1 - 1e-9
# Tallies for each claim. Slots that share one overstate their risk, which only leaves more to `decide`.
_SHARED_TALLIES = 16


def sure_verdicts(
    batch: Batch, lefts: Floats, learner: Learner, inventory: Inventory
) -> list[Verdict | None]:
    """By row. `lefts` is the arrivals expected after each. No solve may be due among them."""
    bids, schedule, crowding = BidArrays(batch), learner.schedule, learner.crowding
    slots = bids.slots
    sizes = np.array(batch.sizes) if batch.sizes else np.ones(len(slots), dtype=np.int64)
    quantities = np.ones(len(sizes)) * bids.quantities
    rows = np.arange(len(lefts)).repeat(np.diff(bids.starts))
    claim_rows, units = rows.repeat(sizes), quantities.repeat(sizes)

    markdowns, late = np.ones(len(lefts)), lefts < schedule.solved_for
    markdowns[late] = schedule.markdown(lefts[late])
    factors: Floats = quantities * markdowns[rows] * crowding.factor(sizes)
    shares = (lefts / (schedule.solved_for or 1))[claim_rows]
    times = np.array(batch.times)[claim_rows] if inventory.can_expire else units

    def prices(gone: Floats | float) -> Floats:
        costs: Floats = bids.by_bid(np.add, learner.price_list.costs(slots, units, shares, times, gone))
        return costs * factors

    spare = np.asarray(inventory.left)[slots] - units
    fits = bids.by_bid(np.minimum, spare) >= 0
    most_surplus = bids.values - prices(0) * _ROUNDING
    may_win = fits & (most_surplus >= 0)

    places, at_stake = slots % (_SHARED_TALLIES * len(slots)), units * may_win.repeat(sizes)
    to_others = np.bincount(places, at_stake)[places] - at_stake
    will_fit = bids.by_bid(np.minimum, spare - to_others) >= 0
    # The reason for a rejection depends on whether a bid still fits.
    verdicts = screening(bids.best(will_fit) & ~bids.best(may_win), ~bids.best(fits))

    least_surplus = np.where(will_fit, bids.values * _ROUNDING - prices(to_others) / _ROUNDING, 0)
    surely = bids.best(least_surplus)
    # With several items, or a charge for spoiling, the highest surplus alone does not tell what wins.
    contending = may_win if batch.items or crowding.courtesy else may_win & (most_surplus >= surely[rows])
    is_sure = (surely > 0) & (np.bincount(rows, contending) == 1)
    (winners,) = (contending & is_sure[rows]).nonzero()
    for row, position in zip(
        rows[winners].tolist(), (winners - bids.starts[rows[winners]]).tolist(), strict=True
    ):
        verdicts[row] = (position,)
    return verdicts
