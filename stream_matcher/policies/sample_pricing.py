"""What `sample-and-price` and `sample-with-groups` share: a sample, and then the prices that it sets."""

from array import array
from collections.abc import Iterable, Sequence
from functools import partial

from stream_matcher.core.award import Award
from stream_matcher.core.batch import Offer
from stream_matcher.core.state import StateStore
from stream_matcher.policies.base import ParamsT, Policy, Verdict
from stream_matcher.policies.limits import exceeds_capacity
from stream_matcher.policies.market import Cutoff, Market
from stream_matcher.policies.price_table import PriceTable, Weight, unit_weight
from stream_matcher.solvers.bids import Bids, BidTable
from stream_matcher.solvers.greedy import greedy_matching

# Lets 0.3 for three units meet a given price of 0.1, though as floats its third is a hair below.
_DIVISION_ROUNDING = 1 - 1e-15


class SamplePricing(Policy[ParamsT]):
    """Watch Binomial(n, `sample_share`) arrivals. Then each item tries its best bid that beats the prices."""

    def __init__(self, market: Market, params: ParamsT, state: StateStore) -> None:
        super().__init__(market, params, state)
        self._cutoff = Cutoff(market, state, self.sample_share)
        self._sample: Bids | None = None
        self._table: PriceTable | None = None
        self._floor: array[float] = array("d")
        self._floor_rank: array[int] = array("Q")
        if market.prices is not None:
            self._floor.extend(market.prices)
            self._cover_new_slots()
        elif PriceTable.is_in(state):
            self._sell_by(PriceTable(market.inventory, state))
        else:
            self._sample = Bids(state.under("sample."))

    def decide(self, offer: Offer) -> Verdict:
        if self._sample is not None:
            if self._cutoff.samples(offer):
                self._sample.add(offer)
                return "sampling"
            self._set_prices(self._sample.table())
        if not (tries := self._tries(offer)):
            return "slot_taken" if exceeds_capacity(offer, self.market.inventory) else "below_price"
        if (table := self._table) is None:
            return tries
        or_cheaper = self.market.max_bundle == 1 or table.changed
        return table.claim(offer, tries, or_cheaper=or_cheaper) or "slot_taken"

    def _tries(self, offer: Offer) -> list[int]:
        """The positions of the bids that may claim their slots, in the order in which they do."""
        if offer.items is None:
            best = self._best_at_price(offer, range(len(offer.values)))
            return [] if best is None else [best]
        by_item: dict[int, list[int]] = {}
        for position, item in enumerate(offer.items):
            by_item.setdefault(item, []).append(position)
        tries = [best for bids in by_item.values() if (best := self._best_at_price(offer, bids)) is not None]
        return sorted(tries, key=partial(unit_weight, offer), reverse=True)

    def _best_at_price(self, offer: Offer, positions: Iterable[int]) -> int | None:
        """A bid for more than a slot's whole capacity is passed over, and does not use up the try."""
        floor, floor_rank, capacity = self._floor, self._floor_rank, self.market.inventory.capacity
        values, bundles, quantities = offer.values, offer.bundles, offer.quantities
        best, best_value = None, -1.0
        for position in positions:
            if (value := values[position]) < best_value:
                continue
            quantity = quantities[position] if quantities else 1
            for slot in bundles[position]:
                if capacity[slot] < quantity:
                    break
                if quantity > 1:
                    if unit_weight(offer, position) < self._price(slot, quantity):
                        break
                elif value < floor[slot] or (
                    value == floor[slot] and offer.rank(position) < floor_rank[slot]
                ):
                    break
            else:
                if best is None or value > best_value or offer.rank(position) > offer.rank(best):
                    best, best_value = position, value
        return best

    def _price(self, slot: int, quantity: int) -> Weight:
        if self._table is None:
            return self._floor[slot] * _DIVISION_ROUNDING, 0
        return self._table.price(slot, quantity)

    def _winners(self, sample: BidTable) -> list[int]:
        """The rows that set the prices, best first."""
        return greedy_matching(sample, self.market.inventory.capacity)

    def _set_prices(self, sample: BidTable) -> list[int]:
        """Returns the rows that set them."""
        sample = sample.by_unit()
        rows = self._winners(sample)
        self._sell_by(PriceTable.from_matching(sample, rows, self.market.inventory, self.state))
        self._sample = None
        self.state.forget("sample.")
        return rows

    def _sell_by(self, table: PriceTable) -> None:
        self._table, self._floor, self._floor_rank = table, table.floor, table.floor_rank

    def cancelled(self, seq: int, awards: list[Award]) -> None:
        if self._table is not None:
            for award in awards:
                self._table.release(award)

    def restocked(self, slots: list[int]) -> None:
        if self._table is not None:
            self._table.restock(slots)
        elif self._sample is None:
            self._cover_new_slots()

    def _cover_new_slots(self) -> None:
        """A slot that the given prices leave out costs 0."""
        for column in (self._floor, self._floor_rank):
            column.frombytes(bytes(column.itemsize * (len(self.market.inventory.capacity) - len(column))))

    @property
    def sampling(self) -> bool:
        return self._sample is not None

    def prices(self) -> Sequence[float] | None:
        return None if self.sampling else self._floor
