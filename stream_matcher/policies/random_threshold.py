"""One price for every slot, at a random scale: Korula and Pál 2008, Theorem 4.1."""

import math
from collections.abc import Sequence

from stream_matcher.core.batch import Offer
from stream_matcher.core.state import StateStore
from stream_matcher.policies.base import Policy, Verdict
from stream_matcher.policies.market import Cutoff, Market
from stream_matcher.policies.params import Params


class RandomThreshold(Policy[Params]):
    """Watch half the groups, halve their highest bid j times, and sell greedily above that price.

    j is uniform from 0 to 1 + ⌈log₂ n⌉. The proof needs n to bound the number of awards, which the
    number of groups does not, so n is the total capacity. The half is Binomial(groups, 1/2), so
    that the bound holds for one or two groups too. docs/paper.md has the proof for this form.

    >>> from stream_matcher import Matcher
    >>> matcher = Matcher()
    >>> matcher.open("tv", ["8pm"], problem="groups", expected_arrivals=4, seed=1).competitive_ratio
    64.0
    >>> [matcher.bid("tv", value, [{"slots": ["8pm"], "value": value}]).reason for value in (8, 3, 9, 10)]
    ['sampling', 'below_price', 'accepted', 'slot_taken']
    """

    def __init__(self, market: Market, params: Params, state: StateStore) -> None:
        super().__init__(market, params, state)
        self._cutoff = Cutoff(market, state, 0.5)
        self._log_capacity = (sum(market.capacity) - 1).bit_length()
        # The sample's highest bid so far is the last. A price is that bid halved, with its rank.
        self._values = state.column("record.values", "d")
        self._ranks = state.column("record.ranks", "Q")
        self._halvings = state.column("halvings", "B")

    def decide(self, offer: Offer) -> Verdict:
        if self.sampling:
            if self._cutoff.samples(offer):
                self._watch(offer)
                return "sampling"
            self._halvings.append(self.market.random.below("halvings", self._log_capacity + 2))
        price, values = self._price(), offer.values
        return [
            position
            for position in offer.best_first()
            if values[position] > price[0]
            or (values[position] == price[0] and offer.weight(position) > price)
        ] or "below_price"

    def _watch(self, offer: Offer) -> None:
        value, rank = offer.weight(offer.best_first()[0])
        if (value, rank) > self._highest():
            self._values.append(value)
            self._ranks.append(rank)

    def _highest(self) -> tuple[float, int]:
        return (self._values[-1], self._ranks[-1]) if self._values else (0.0, -1)

    def _price(self) -> tuple[float, int]:
        value, rank = self._highest()
        return math.ldexp(value, -self._halvings[0]), rank

    def competitive_ratio(self) -> float | None:
        return 64.0 * (self._log_capacity + 1) if self.market.max_bundle == 1 else None

    @property
    def sampling(self) -> bool:
        return not self._halvings

    def prices(self) -> Sequence[float] | None:
        return None if self.sampling else [self._price()[0]] * len(self.market.capacity)
