"""Kesselheim, Radke, Tönnis and Vöcking 2013: bundles within a factor O(d), by rounding a linear program."""

import math
from itertools import accumulate

from stream_matcher.core.batch import Offer
from stream_matcher.core.state import StateStore
from stream_matcher.policies.base import Policy, Verdict
from stream_matcher.policies.market import Cutoff, Market
from stream_matcher.policies.params import Params
from stream_matcher.solvers.incremental.fractional import NUDGE, FractionalOptimum

_ROUNDING = 1e-9


class ReoptimizeBundles(Policy[Params]):
    """Watch Binomial(n, p) arrivals, where p = d^(-1/(d - 1)).

    Each later arrival tries one of its bids, drawn by their shares in the fractional optimum of all so far.
    """

    def __init__(self, market: Market, params: Params, state: StateStore) -> None:
        super().__init__(market, params, state)
        d = market.max_bundle
        self._fraction: float = d ** (-1 / (d - 1)) if d > 1 else 1 / math.e
        self._cutoff = Cutoff(market, state, self._fraction)
        self._selling = state.column("selling", "B")
        prices = dict(zip(state.column("priced", "I"), state.column("prices", "d"), strict=True))
        self._best = FractionalOptimum(market.capacity, state.under("program."), prices)

    def decide(self, offer: Offer) -> Verdict:
        self._best.add(offer)
        if self._cutoff.samples(offer):
            return "sampling"
        if not self._selling:
            self._selling.append(1)
        if not self._best.beats_prices(offer):
            return "below_price"
        shares = self._best.solve()
        self.state.replace("priced", "I", self._best.prices)
        self.state.replace("prices", "d", self._best.prices.values())
        return self._draw(offer, shares)

    def _draw(self, offer: Offer, shares: list[float]) -> Verdict:
        if max(shares) < _ROUNDING:
            return "below_price"
        if max(shares) > 1 - _ROUNDING:
            return (shares.index(max(shares)),)
        coin = self.market.random.uniform(f"share {offer.seq}")
        for position, total in enumerate(accumulate(shares)):
            if coin < total:
                return (position,)
        return "not_selected"

    def competitive_ratio(self) -> float:
        """d^(d/(d - 1)), with room for the nudge that breaks ties, and rounded up."""
        return math.ceil(100 * (1 + NUDGE) * self.market.max_bundle / self._fraction) / 100

    @property
    def sampling(self) -> bool:
        return not self._selling
