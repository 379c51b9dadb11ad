"""SAMPLEWITHGROUPS as an online rule: Korula and Pál 2008, Conjecture 1."""

from collections.abc import Sequence
from dataclasses import dataclass

from stream_matcher.core.batch import Offer
from stream_matcher.core.state import StateStore
from stream_matcher.events.vocabulary import EventError
from stream_matcher.policies.base import Policy, Verdict
from stream_matcher.policies.deferred_acceptance import DeferredAcceptance
from stream_matcher.policies.market import Cutoff, Market
from stream_matcher.policies.params import Params, bounded
from stream_matcher.policies.price_table import PriceTable
from stream_matcher.solvers.bids import Bids
from stream_matcher.solvers.greedy import greedy_matching


@dataclass(frozen=True)
class SampleWithGroupsParams(Params):
    sample_fraction: float = bounded(0.5, gt=0, lt=1)


class SampleWithGroups(Policy[SampleWithGroupsParams]):
    """Watch Binomial(n, p) groups. Each later one claims what it would win in a greedy matching with them.

    The paper then drops every slot that is claimed twice, which no online rule can do. Here the
    first claim stands. Of a slot with several copies, a claim takes one whose price it beats.

    >>> from stream_matcher import Matcher
    >>> matcher = Matcher()
    >>> terms = {"problem": "groups", "policy": "sample-with-groups", "expected_arrivals": 4, "seed": 1}
    >>> _ = matcher.open("tv", ["x", "y"], **terms)
    >>> matcher.bid("tv", 1, [{"slots": ["x"], "value": 3}, {"slots": ["y"], "value": 2}]).reason
    'sampling'

    Item a pushes the sampled bidder from x to y, where it outbids item c:

    >>> group = [{"item": "a", "slots": ["x"], "value": 4}, {"item": "c", "slots": ["y"], "value": 1}]
    >>> [award.item for award in matcher.bid("tv", 2, group).awards]
    ['a']
    """

    params_type = SampleWithGroupsParams

    def __init__(self, market: Market, params: SampleWithGroupsParams, state: StateStore) -> None:
        super().__init__(market, params, state)
        if market.max_bundle > 1:
            raise EventError(
                "invalid_event",
                f"max_bundle: sample-with-groups takes bids for one slot, not {market.max_bundle}; "
                "random-threshold and sample-and-price take bundles",
            )
        self._cutoff = Cutoff(market, state, params.sample_fraction)
        self._table: PriceTable | None = None
        if PriceTable.is_in(state):
            self._table = PriceTable(market.capacity, state)
            self._acceptance = DeferredAcceptance(market.capacity, state)
        else:
            self._sample = Bids(state.under("sample."))

    def decide(self, offer: Offer) -> Verdict:
        if self._table is None:
            if self._cutoff.samples(offer):
                self._sample.add(offer)
                return "sampling"
            self._table = self._end_sample()
        claims = self._acceptance.wins_of(offer)
        if not claims:
            return "below_price"
        return [
            position
            for position in claims
            if self._table.claim(offer.bundles[position], offer.weight(position), or_cheaper=True)
        ] or "slot_taken"

    def _end_sample(self) -> PriceTable:
        table, capacity = self._sample.table(), self.market.capacity
        del self._sample
        self.state.forget("sample.")
        rows = greedy_matching(table, capacity)
        prices = PriceTable.from_matching(table, rows, capacity, self.state)
        self._acceptance = DeferredAcceptance.from_matching(table, rows, prices.floor, capacity, self.state)
        return prices

    def guarantee(self) -> str:
        return "conjectured constant"

    @property
    def sampling(self) -> bool:
        return self._table is None

    def prices(self) -> Sequence[float] | None:
        return None if self._table is None else self._table.floor
