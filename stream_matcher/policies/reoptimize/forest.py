"""Soto, Turkieltaub and Verdugo 2018: a forest within a factor 4."""

from stream_matcher.core.batch import Offer
from stream_matcher.core.state import StateStore
from stream_matcher.policies.base import Policy, Verdict
from stream_matcher.policies.market import Cutoff, Market
from stream_matcher.policies.params import Params
from stream_matcher.solvers.bids import Bids
from stream_matcher.solvers.incremental.forest import IncrementalForest


class ReoptimizeForest(Policy[Params]):
    """Watch Binomial(n, 1/2) edges. Then take each edge that joins the heaviest forest of all so far.

    Such an edge points away from the root of its tree, and no two awards may point at one vertex.
    """

    def __init__(self, market: Market, params: Params, state: StateStore) -> None:
        super().__init__(market, params, state)
        self._cutoff = Cutoff(market, state, 1 / 2)
        self._selling = state.column("selling", "B")
        self._entrants = Bids(state.under("entrants."))
        self._heads = state.column("heads", "I")
        self._claimed = set(self._heads)
        edges = ((offer.weight(0), offer.bundles[0]) for offer in self._entrants)
        self._best = IncrementalForest(len(market.capacity), edges)

    def decide(self, offer: Offer) -> Verdict:
        head = self._best.add(offer.weight(0), offer.bundles[0])
        if head is not None:
            self._entrants.add(offer)
        if self._cutoff.samples(offer):
            return "sampling"
        if not self._selling:
            self._selling.append(1)
        if head is None:
            return "below_price"
        if not self.market.inventory.fits(offer.bundles[0]):
            return "would_cycle"
        if head in self._claimed:
            return "slot_taken"
        self._claimed.add(head)
        self._heads.append(head)
        return (0,)

    def competitive_ratio(self) -> float:
        return 4

    @property
    def sampling(self) -> bool:
        return not self._selling
