"""First come, first served."""

import numpy as np

from stream_matcher.core.batch import Batch, BidArrays, Offer
from stream_matcher.events.vocabulary import Reason
from stream_matcher.policies.base import Policy, Verdict
from stream_matcher.policies.params import Params


class Greedy(Policy[Params]):
    """Give each arrival its best bids that still fit. The baseline: early low bids can take everything.

    >>> from stream_matcher import Matcher
    >>> matcher = Matcher()
    >>> _ = matcher.open("tv", ["8pm"], policy="greedy")
    >>> [matcher.bid("tv", value, [{"slots": ["8pm"], "value": value}]).reason for value in (1, 100)]
    ['accepted', 'slot_taken']
    """

    needs_horizon = False

    def decide(self, offer: Offer) -> Verdict:
        return offer.best_first()

    def screen(self, batch: Batch, start: int) -> list[Reason | None]:
        if self.market.problem == "forest":
            return []
        bids = BidArrays(batch.part(start, len(batch)))
        fits = bids.best(bids.over_bundle(np.minimum, self.market.inventory.left) >= bids.quantities)
        return [None if one_fits else "slot_taken" for one_fits in fits.tolist()]
