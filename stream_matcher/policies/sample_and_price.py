"""SAMPLEANDPRICE: Korula and Pál 2008, §2 and §3."""

import math
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stream_matcher.core.batch import Batch, BidArrays, Offer
from stream_matcher.core.state import StateStore
from stream_matcher.events.vocabulary import Reason
from stream_matcher.policies.base import Policy, Verdict, screening
from stream_matcher.policies.group_limit import check_group_size
from stream_matcher.policies.market import Cutoff, Market
from stream_matcher.policies.params import Params, bounded
from stream_matcher.policies.price_table import PriceTable
from stream_matcher.solvers.bids import Bids
from stream_matcher.solvers.greedy import greedy_matching


@dataclass(frozen=True)
class SampleAndPriceParams(Params):
    sample_fraction: float | None = bounded(None, gt=0, lt=1)
    pricing: Literal["greedy", "optimal"] = "greedy"


class SampleAndPrice(Policy[SampleAndPriceParams]):
    """Watch Binomial(n, p) arrivals, and price each slot at the bid that wins it among them.

    Each later arrival tries its best bid that beats the price of each of its slots, and no other.
    By default p = 1 - 1/(2d).

    >>> from stream_matcher import Matcher
    >>> matcher = Matcher()
    >>> matcher.open("tv", ["8pm"], expected_arrivals=4, seed=1).competitive_ratio
    8.0
    >>> [matcher.bid("tv", value, [{"slots": ["8pm"], "value": value}]).reason for value in (5, 3, 8, 9)]
    ['sampling', 'below_price', 'accepted', 'slot_taken']
    """

    params_type = SampleAndPriceParams
    takes_prices = True

    def __init__(self, market: Market, params: SampleAndPriceParams, state: StateStore) -> None:
        super().__init__(market, params, state)
        self._default_fraction = 1 - 1 / (2 * market.max_bundle)
        self._fraction = params.sample_fraction or self._default_fraction
        self._cutoff = Cutoff(market, state, self._fraction)
        self._sample: Bids | None = None
        self._table: PriceTable | None = None
        self._floor: Sequence[float] = ()
        self._floor_rank: Sequence[int] = ()
        if market.prices is not None:
            self._floor, self._floor_rank = array("d", market.prices), bytes(len(market.prices))
        elif PriceTable.is_in(state):
            self._sell_by(PriceTable(market.capacity, state))
        else:
            self._sample = Bids(state.under("sample."))

    def check(self, offer: Offer) -> None:
        if self.params.pricing == "optimal":
            check_group_size(offer, "optimal pricing")

    def decide(self, offer: Offer) -> Verdict:
        if self._sample is not None:
            if self._cutoff.samples(offer):
                self._sample.add(offer)
                return "sampling"
            self._set_prices(self._sample)
        if offer.items is not None:
            return self._decide_group(offer, offer.items)
        best = self._best_at_price(offer, range(len(offer.values)))
        if best is None:
            return "below_price"
        return (best,) if self._claim(offer, best) else "slot_taken"

    def screen(self, batch: Batch, start: int) -> list[Reason | None]:
        if self._sample is None:
            return self._screen_by_price(batch.part(start, len(batch)))
        end = self._cutoff.end_in(batch)
        if end <= start:
            return [None]
        self._sample.add_all(batch.part(start, end))
        return ["sampling"] * (end - start)

    def _screen_by_price(self, batch: Batch) -> list[Reason | None]:
        """Whether a bid of just its price beats it turns on ranks, and is left to `decide`."""
        bids = BidArrays(batch)
        values, floor = bids.values, bids.over_bundle(np.maximum, self._floor)
        at_price = np.where(values >= floor, values, -1)
        best = bids.best(at_price)
        may_win = (bids.over_bundle(np.minimum, self.market.inventory.left) > 0) | (values == floor)
        # Each item of a group has a try of its own, so there it is not enough that the best bid has gone.
        may_win |= bool(batch.items)
        return screening(best < 0, bids.best(np.where(may_win, at_price, -1)) < best)

    def _decide_group(self, offer: Offer, items: list[int]) -> Verdict:
        by_item: dict[int, list[int]] = {}
        for position, item in enumerate(items):
            by_item.setdefault(item, []).append(position)
        tries = [best for bids in by_item.values() if (best := self._best_at_price(offer, bids)) is not None]
        if not tries:
            return "below_price"
        tries.sort(key=offer.weight, reverse=True)
        return [position for position in tries if self._claim(offer, position)] or "slot_taken"

    def _best_at_price(self, offer: Offer, positions: Iterable[int]) -> int | None:
        floor, values, bundles = self._floor, offer.values, offer.bundles
        best, best_value = None, -1.0
        for position in positions:
            value = values[position]
            if value < best_value:
                continue
            for slot in bundles[position]:
                if value < floor[slot] or (
                    value == floor[slot] and offer.rank(position) < self._floor_rank[slot]
                ):
                    break
            else:
                if best is None or value > best_value or offer.rank(position) > offer.rank(best):
                    best, best_value = position, value
        return best

    def _claim(self, offer: Offer, position: int) -> bool:
        bundle = offer.bundles[position]
        return self.market.inventory.fits(bundle) and (
            self._table is None
            or self._table.claim(bundle, offer.weight(position), or_cheaper=self.market.max_bundle == 1)
        )

    def _set_prices(self, sample: Bids) -> None:
        table = sample.table()
        if self.params.pricing == "optimal":
            # Here, so that only those who ask for it wait for SciPy to load.
            from stream_matcher.solvers.optimum import repeatable_optimum

            rows = repeatable_optimum(table, self.market.capacity)
        else:
            rows = greedy_matching(table, self.market.capacity)
        self._sell_by(PriceTable.from_matching(table, rows, self.market.capacity, self.state))
        self._sample = None
        self.state.forget("sample.")

    def _sell_by(self, table: PriceTable) -> None:
        self._table, self._floor, self._floor_rank = table, table.floor, table.floor_rank

    def competitive_ratio(self) -> float | None:
        p, d = self._fraction, self.market.max_bundle
        if self.market.problem == "groups" or self.params.pricing == "optimal":
            return None
        if d == 1:
            ratio = 2 / (p * (1 - p))  # Lemma 2.5
            return ratio if math.isfinite(ratio) else None
        return 12 * d * (d + 1) if p == self._default_fraction else None  # Lemma 3.4

    @property
    def sampling(self) -> bool:
        return self._sample is not None

    def prices(self) -> Sequence[float] | None:
        return None if self.sampling else self._floor
