"""Runs a policy on a sale, in the recorded order or a random one, with no JSON on the way."""

import math
import time
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from stream_matcher.analysis.sales import Sale
from stream_matcher.core.batch import Offer
from stream_matcher.engine.seller import Seller
from stream_matcher.engine.terms import Terms, overridden

RECORDED = 0
"""The number of the recorded order. Random orders count from 1."""
_CURVE_POINTS = 200
_ARRIVALS_A_CLOCK_READ = 16


@dataclass(frozen=True)
class Run:
    revenue: float
    accepted: int
    sold: int
    """Copies of slots; for a forest, edges."""
    curve: list[tuple[int, float]]
    """The revenue after so many arrivals, at up to 200 points."""
    seconds: float
    """Of CPU."""


class OutOfTime(Exception):
    pass


class Simulation:
    """One policy on one sale. Raises `EventError` if the policy refuses the sale.

    `changes` replace fields of the `open` event, such as `params` or `expected_arrivals`. A sale with
    neither a count nor a window is given its recorded count.
    """

    def __init__(self, sale: Sale, policy: str, **changes: Any) -> None:
        event = overridden(sale.event, policy)
        if event.expected_arrivals is None and event.window is None and policy != sale.terms.policy:
            changes = {"expected_arrivals": len(sale.bids)} | changes
        self._sale = sale
        self.terms = Terms.of(msgspec.structs.replace(event, **changes))
        seller = Seller(self.terms)
        self.competitive_ratio = seller.competitive_ratio
        self.guarantee = seller.policy.guarantee() if self.terms.keeps_proofs else "none"
        self._offers: list[Offer] = []

    def run(self, order: int = RECORDED, seed: int = 0, deadline: float = math.inf) -> Run:
        """The recorded order earns what `replay` does. A random one also has its own coins and ties.

        Order n is the same for every policy. Raises `OutOfTime` past `deadline`, a `time.process_time`.
        """
        offers = self._recorded()
        if order == RECORDED:
            return self.run_on(offers, self.terms, deadline)
        dice = np.random.default_rng([seed, order])
        places = np.arange(len(offers))
        in_time = np.delete(places, list(self._sale.late))
        places[in_time] = dice.permutation(in_time)
        draws, *keys = dice.integers(2**64, size=len(offers) + 1, dtype=np.uint64).tolist()
        # The times stay where they were, and the bidders change places.
        shuffled = [
            Offer(was.seq, key, offer.values, offer.bundles, offer.items, was.progress)
            for was, key, offer in zip(offers, keys, map(offers.__getitem__, places.tolist()), strict=True)
        ]
        return self.run_on(shuffled, msgspec.structs.replace(self.terms, seed=draws), deadline)

    @staticmethod
    def run_on(offers: list[Offer], terms: Terms, deadline: float = math.inf) -> Run:
        """For an order of the caller's own. The offers' `seq` must count from 1."""
        started, sell = time.process_time(), Seller(terms).sell
        values: list[float] = []
        curve, revenue, accepted, slots = [(0, 0.0)], 0.0, 0, 0
        step = math.ceil(len(offers) / _CURVE_POINTS)
        for offer in offers:
            outcome = sell(offer)
            if not isinstance(outcome, str):
                accepted += 1
                for position in outcome:
                    values.append(offer.values[position])
                    revenue += offer.values[position]
                    slots += len(offer.bundles[position])
            if offer.seq % step == 0 or offer.seq == len(offers):
                curve.append((offer.seq, revenue))
            if offer.seq % _ARRIVALS_A_CLOCK_READ == 1 and time.process_time() > deadline:
                raise OutOfTime
        sold = len(values) if terms.problem == "forest" else slots
        return Run(math.fsum(values), accepted, sold, curve, time.process_time() - started)

    def _recorded(self) -> list[Offer]:
        if not self._offers:
            self._offers = list(self._sale.bids)
            for offer, progress in zip(self._offers, self._sale.progress, strict=False):
                offer.progress = progress
        return self._offers
