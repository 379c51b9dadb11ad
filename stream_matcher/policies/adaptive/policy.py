"""Sell at the current prices, and make new ones when they are due."""

from array import array
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import PCG64, RandomState

from stream_matcher.core.batch import Batch, BidArrays, Offer
from stream_matcher.core.inventory import ForestInventory
from stream_matcher.core.state import StateStore
from stream_matcher.events.vocabulary import Reason
from stream_matcher.policies.adaptive.crowding import Crowding
from stream_matcher.policies.adaptive.demand import Floats, Ints
from stream_matcher.policies.adaptive.drift import future_values
from stream_matcher.policies.adaptive.forecast import forecast
from stream_matcher.policies.adaptive.pricing import settle
from stream_matcher.policies.adaptive.reservoir import Reservoir
from stream_matcher.policies.adaptive.schedule import Schedule
from stream_matcher.policies.adaptive.warm_start import blend
from stream_matcher.policies.base import Policy, Verdict, screening
from stream_matcher.policies.market import Market
from stream_matcher.policies.params import Params

# Few rounds suffice, because each solve starts from the last. Among few slots, changes spread sooner.
_ROUNDS = 4
_ROUNDS_FOR_FEW = 2
_FEW_SLOTS = 16
_FEWEST_SCREENED = 32


class Adaptive(Policy[Params]):
    """Accept the bid that most exceeds the prices of its slots. A price is what waiting would earn.

    >>> from stream_matcher import Matcher
    >>> matcher = Matcher()
    >>> _ = matcher.open("tv", ["8pm"], policy="adaptive", expected_arrivals=8)
    >>> for number, value in enumerate([50, 30, 20, 90, 70]):
    ...     print(value, matcher.bid("tv", number, [{"slots": ["8pm"], "value": value}]).reason)
    50 sampling
    30 below_price
    20 below_price
    90 accepted
    70 slot_taken
    """

    takes_prices = True

    def __init__(self, market: Market, params: Params, state: StateStore) -> None:
        super().__init__(market, params, state)
        self._reservoir = Reservoir(state, len(market.capacity))
        self._schedule = Schedule(market, state)
        self._forest = market.inventory if isinstance(market.inventory, ForestInventory) else None
        self._prices = array("d")
        self._crowding = Crowding(*state.columns.get("crowding", ()))
        if "prices" in state:
            self._post(state.columns["prices"])
        elif market.prices is not None:
            self._post(market.prices)

    def decide(self, offer: Offer) -> Verdict:
        schedule = self._schedule
        left = schedule.left(offer)
        self._reservoir.add(offer)
        if schedule.is_due(offer.seq, left):
            if not self._prices and schedule.is_too_early(offer.seq, left):
                return "sampling"
            self._reprice(offer.seq, schedule.start_period(offer.seq, left))
        markdown = schedule.markdown(left)
        if self._forest is not None:
            return self._decide_edge(offer, self._forest, markdown)
        return self._decide_bids(offer, markdown)

    def screen(self, batch: Batch, start: int) -> list[Reason | None]:
        if self.market.expected_arrivals is None or self.market.max_bundle > 1:
            return []
        markdowns = self._schedule.markdowns(batch.seqs, start)
        if len(markdowns) < _FEWEST_SCREENED:
            return [None] * min(len(batch) - start, _FEWEST_SCREENED)
        batch = batch.part(start, start + len(markdowns))
        self._reservoir.add_all(batch)
        bids = BidArrays(batch)
        slots, left = bids.slots, np.asarray(self.market.inventory.left)[bids.slots]
        prices = markdowns.repeat(np.diff(bids.starts)) * np.asarray(self._prices)[slots]
        may_win = (bids.values >= prices) & (left > 0)
        # The reason depends on whether a slot is left, and one that others may win could go meanwhile.
        will_be_left = left > np.where(np.isin(slots, slots[may_win]), may_win.sum(), 0)
        return screening(bids.best(will_be_left) & ~bids.best(may_win), bids.best(left) <= 0)

    def _decide_bids(self, offer: Offer, markdown: float) -> Verdict:
        prices, in_stock, crowding = self._prices, self.market.inventory.left, self._crowding
        surpluses: dict[int, float] = {}
        any_fits = False
        for position, bundle in enumerate(offer.bundles):
            price = 0.0
            for slot in bundle:
                if not in_stock[slot]:
                    break
                price += prices[slot]
            else:
                any_fits = True
                if crowding.overlapping:
                    price *= crowding.factor(len(bundle))
                if (surplus := offer.values[position] - markdown * price) >= 0:
                    surpluses[position] = surplus
        if not surpluses:
            return "below_price" if any_fits else "slot_taken"
        if len(surpluses) == 1:
            return [*surpluses]
        if crowding.courtesy:
            crowding.charge_for_spoiling(offer, surpluses)
        if len(set(surpluses.values())) == len(surpluses):
            return sorted(surpluses, key=surpluses.__getitem__, reverse=True)
        return sorted(surpluses, key=lambda at: (surpluses[at], offer.rank(at)), reverse=True)

    def _decide_edge(self, offer: Offer, forest: ForestInventory, markdown: float) -> Verdict:
        """An edge uses up the link of the cheaper tree. The joined tree keeps the dearer one."""
        one, other = map(forest.root, offer.bundles[0])
        if one == other:
            return "would_cycle"
        cheaper, dearer = sorted((self._prices[one], self._prices[other]))
        if offer.values[0] < markdown * cheaper:
            return "below_price"
        self._prices[one] = self._prices[other] = dearer
        return (0,)

    def _reprice(self, seen: int, left: float) -> None:
        stock, roots = self._stock()
        past, seqs = self._reservoir.contents()
        learned, availability = self._last_solution(len(stock))
        if len(past) and left > 0 and stock.any():
            # Unlike NumPy's newer generator, this one promises the same numbers in every release.
            random = RandomState(PCG64(self.market.random.bits(f"forecast {seen}")))
            past = replace(past, values=future_values(past, seqs, seen, left, random))
            future = forecast(past, left / (seen * self._reservoir.share_kept), stock, roots, random)
            rounds = _ROUNDS_FOR_FEW if len(stock) <= _FEW_SLOTS and learned.any() else _ROUNDS
            learned, availability = settle(future, stock, learned, availability, rounds, random)
            self._crowding = Crowding.of(future, stock, left / (seen + left))
            self.state.replace("crowding", "d", self._crowding if future.bids.has_bundles else ())
            learned = self._crowding.levelled(learned, stock)
        else:
            learned = np.zeros(len(stock))
        if roots is not None:
            learned, availability = learned[roots], availability[roots]
        prices = learned
        if self.market.prices is not None:
            prices = blend(np.array(self.market.prices), learned, stock, seen, left)
            self.state.replace("learned", "d", learned.tolist())
        self.state.replace("availability", "f", availability.tolist())
        self._post(self.state.replace("prices", "d", prices.tolist()))

    def _stock(self) -> tuple[Floats, Ints | None]:
        """The copies left of each slot. In a forest, one for each tree's root, and each vertex's root."""
        if self._forest is None:
            return np.array(self.market.inventory.left, dtype=np.float64), None
        vertices = range(len(self.market.capacity))
        roots = np.array([*map(self._forest.root, vertices)])
        return (roots == np.arange(len(roots))).astype(np.float64), roots

    def _last_solution(self, slots: int) -> tuple[Floats, Floats]:
        columns = self.state.columns
        if "prices" not in self.state:
            return np.array(self.market.prices or np.zeros(slots), dtype=np.float64), np.ones(slots)
        learned = columns["prices" if self.market.prices is None else "learned"]
        return np.array(learned), np.array(columns["availability"], dtype=np.float64)

    def _post(self, prices: Sequence[float]) -> None:
        self._prices = array("d", prices)
        if self._forest is not None:
            for vertex, price in enumerate(prices):
                root = self._forest.root(vertex)
                self._prices[root] = max(self._prices[root], price)

    @property
    def sampling(self) -> bool:
        return not self._prices

    def prices(self) -> Sequence[float] | None:
        if self._forest is None or self.sampling:
            return self._prices or None
        return [self._prices[self._forest.root(vertex)] for vertex in range(len(self._prices))]
