"""Policies whose exact rule needs fixed capacities and bids for one unit, and what they do otherwise."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence

from stream_matcher.core.award import Award
from stream_matcher.core.batch import Offer
from stream_matcher.core.state import StateStore
from stream_matcher.policies.base import Policy, Verdict
from stream_matcher.policies.limits import exceeds_capacity
from stream_matcher.policies.market import Cutoff, Market
from stream_matcher.policies.params import Params
from stream_matcher.policies.running_prices import RunningPrices


class FixedMarketPolicy(Policy[Params]):
    """Follows its exact rule until a release, a new capacity or a quantity, and running prices from then on.

    The prices start from the bids that the rule had kept. That is left to the next arrival, so that a
    `cancel` or a `stock` is always cheap.
    """

    def __init__(self, market: Market, params: Params, state: StateStore) -> None:
        super().__init__(market, params, state)
        self._cutoff = Cutoff(market, state, self.sample_share, self._sample_size())
        self._selling = state.column("selling", "B")
        self._changed = state.column("market_changed", "B")
        self._retired = state.column("rule_retired", "B")
        self._prices = RunningPrices(market.inventory, state)
        if not any(market.capacity):
            self._note_change()
        if not self._retired:
            self._load_rule()

    def _sample_size(self) -> int | None:
        """None for a binomial size."""
        return None

    @abstractmethod
    def _load_rule(self) -> None:
        """Build the rule's structures from the state, for the capacities at open."""

    @abstractmethod
    def _follow_rule(self, offer: Offer) -> Verdict:
        """Called for the arrivals of the sample too, with `sampling` already up to date."""

    @abstractmethod
    def _retire_rule(self) -> Iterable[Offer]:
        """Drop the rule's structures and columns, and return the arrivals that it had kept."""

    def decide(self, offer: Offer) -> Verdict:
        if not self._selling and not self._cutoff.samples(offer):
            self._selling.append(1)
        if not self._retired:
            if not self._changed and offer.quantities is None:
                verdict = self._follow_rule(offer)
                sold_out = verdict == "below_price" and exceeds_capacity(offer, self.market.inventory)
                return "slot_taken" if sold_out else verdict
            self._retired.append(1)
            for kept in self._retire_rule():
                self._prices.watch(kept)
        if self._selling:
            return self._prices.sell(offer)
        self._prices.watch(offer)
        return "sampling"

    def cancelled(self, seq: int, awards: list[Award]) -> None:
        for award in awards:
            self._note_change()
            self._prices.release(award)

    def restocked(self, slots: list[int]) -> None:
        opened, in_force = self.market.capacity, self.market.inventory.capacity
        if any(slot >= len(opened) or in_force[slot] != opened[slot] for slot in slots):
            self._note_change()

    def _note_change(self) -> None:
        if not self._changed:
            self._changed.append(1)

    @property
    def sampling(self) -> bool:
        return not self._selling

    def prices(self) -> Sequence[float] | None:
        if self.sampling or not self._retired:
            return None
        return [*map(self._prices.price, range(len(self.market.inventory.capacity)))]
