"""Runs a policy on a sale, in the recorded order or a random one, with no JSON on the way."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import msgspec
import numpy as np

from stream_matcher.analysis.sales import Cancellation, Restock, Sale
from stream_matcher.core.award import Award
from stream_matcher.core.batch import Batch, Offer
from stream_matcher.engine.market_changes import refund_for
from stream_matcher.engine.seller import Seller
from stream_matcher.engine.terms import Terms, overridden

RECORDED = 0
"""The number of the recorded order. Random orders count from 1."""
_CURVE_POINTS = 200
# Batches grow to this size while they are quick, so that a slow policy still meets its deadline.
_LARGEST_BATCH, _QUICK_SECONDS = 512, 0.02


@dataclass(frozen=True)
class Run:
    revenue: float
    """Net of refunds."""
    fees: float
    """The part of it that was kept from cancelled arrivals."""
    accepted: int
    sold: int
    """Units of slots that are held at the end; for a forest, edges."""
    curve: list[tuple[int, float]]
    """The revenue after so many arrivals, at up to 200 points."""
    seconds: float
    """Of CPU."""


class OutOfTime(Exception):
    pass


class Simulation:
    """One policy on one sale. Raises `EventError` if the policy refuses the sale.

    `changes` replace fields of the `open` event, such as `params` or `forecast`. A sale with neither a
    count nor a window is given its recorded count, unless `tell_count` is false.
    """

    def __init__(self, sale: Sale, policy: str, tell_count: bool = True, **changes: Any) -> None:
        event = overridden(sale.event, policy)
        has_horizon = event.expected_arrivals is not None or event.window is not None
        if tell_count and not has_horizon and policy != sale.terms.policy:
            changes = {"expected_arrivals": len(sale.bids)} | changes
        self._sale = sale
        self.terms = Terms.of(msgspec.structs.replace(event, **{"policy": policy, **changes}))
        seller = Seller(self.terms)
        keeps_proofs = self.terms.keeps_proofs and not sale.changes and not sale.bids.has_quantities
        self.competitive_ratio = seller.competitive_ratio if keeps_proofs else None
        self.guarantee = seller.policy.guarantee() if keeps_proofs else "none"
        self._offers: list[Offer] = []

    def run(self, order: int = RECORDED, seed: int = 0, deadline: float = math.inf) -> Run:
        """The recorded order earns what `replay` does. A random one also has its own draws and ties.

        Order n is the same for every policy. Raises `OutOfTime` past `deadline`, a `time.process_time`.
        """
        sale = self._sale
        offers = self._offers = self._offers or list(sale.offers())
        if order == RECORDED:
            return _Selling(self.terms, offers, sale.names, deadline).play(sale.changes)
        if not can_shuffle(sale):
            raise ValueError("a sale with cancellations, stock or expiry has only its recorded order")
        random = np.random.default_rng([seed, order])
        places = np.arange(len(offers))
        in_time = np.delete(places, list(sale.late))
        places[in_time] = random.permutation(in_time)
        draws, *keys = random.integers(2**64, size=len(offers) + 1, dtype=np.uint64).tolist()
        # The times stay where they were, and the bidders change places.
        shuffled = [
            Offer(was.seq, key, new.values, new.bundles, new.items, was.progress, new.quantities, was.time)
            for was, key, new in zip(offers, keys, map(offers.__getitem__, places.tolist()), strict=True)
        ]
        return self.run_on(shuffled, msgspec.structs.replace(self.terms, seed=draws), deadline)

    @staticmethod
    def run_on(offers: list[Offer], terms: Terms, deadline: float = math.inf) -> Run:
        """For an order of the caller's own. The offers' `seq` must count from 1."""
        return _Selling(terms, offers, list(terms.slots), deadline).play([])


def can_shuffle(sale: Sale) -> bool:
    """Shuffled, a booking could come after its own cancel, or before its slot exists."""
    return not sale.changes and not sale.terms.expires


class _Selling:
    def __init__(self, terms: Terms, offers: list[Offer], names: list[str], deadline: float) -> None:
        self._started, self._deadline = time.process_time(), deadline
        self._offers, self._all_names, self._names = offers, names, list(terms.slots)
        self._seller = Seller(terms, names=self._names)
        self._done, self._batch_size = 0, 1
        self._won: dict[int, list[Award]] = {}
        self._refunds: list[float] = []
        self._fees = 0.0
        self._gains = [0.0] * (len(offers) + 1)
        """By the number of arrivals so far."""

    def play(self, changes: Sequence[Cancellation | Restock]) -> Run:
        for change in changes:
            self._sell_up_to(change.after)
            if isinstance(change, Cancellation):
                self._cancel(change)
            else:
                self._restock(change)
        self._sell_up_to(count := len(self._offers))
        values = [award.value for awards in self._won.values() for award in awards]
        revenue = max(0.0, math.fsum(values + [-refund for refund in self._refunds]))
        so_far, step = [*accumulate(self._gains)], max(1, math.ceil(count / _CURVE_POINTS))
        curve = [(at, so_far[at]) for at in (*range(0, count, step), count)]
        held, seconds = self._seller.inventory.held, time.process_time() - self._started
        return Run(revenue, self._fees, len(self._won), held, curve, seconds)

    def _sell_up_to(self, end: int) -> None:
        while self._done < end:
            before, offers = (
                time.process_time(),
                self._offers[self._done : min(end, self._done + self._batch_size)],
            )
            decisions = self._seller.sell_all(Batch.of(offers))
            if decisions.failure:
                raise decisions.failure
            for row, positions in decisions.won.items():
                offer = offers[row]
                awards = [Award(offer.bundles[at], offer.quantity(at), offer.values[at]) for at in positions]
                self._won[offer.seq] = awards
                self._gains[offer.seq] += sum(award.value for award in awards)
            self._done += len(offers)
            if (now := time.process_time()) > self._deadline:
                raise OutOfTime
            quick = now - before < _QUICK_SECONDS
            self._batch_size = min(2 * self._batch_size, _LARGEST_BATCH) if quick else len(offers) // 2 + 1

    def _cancel(self, change: Cancellation) -> None:
        awards = self._won.get(change.seq, [])
        self._refunds.append(refund := refund_for(awards, change.fee))
        self._fees += sum(award.value for award in awards) - refund
        self._gains[change.after] -= refund
        for award in awards:
            self._seller.inventory.release(award.bundle, award.quantity)
        self._seller.policy.cancelled(change.seq, awards)

    def _restock(self, change: Restock) -> None:
        inventory = self._seller.inventory
        for slot, (capacity, expires) in change.slots.items():
            inventory.set(slot, capacity, expires if math.isfinite(expires) else None)
        self._names += self._all_names[len(self._names) : len(inventory.capacity)]
        self._seller.policy.restocked([*change.slots])
