"""The classical secretary rule, also with groups: Korula and Pál 2008, §1 and §4."""

import heapq
import math
from collections.abc import Sequence

from stream_matcher.core.batch import Offer
from stream_matcher.core.state import StateStore
from stream_matcher.events.vocabulary import EventError
from stream_matcher.policies.base import Policy, Verdict
from stream_matcher.policies.market import Cutoff, Market
from stream_matcher.policies.params import Params


class Secretary(Policy[Params]):
    """Watch the first ⌊n/e⌋ arrivals, then sell the one slot to the first bid that beats them all.

    With capacity c, keep the c best bids so far, and accept a bid that joins them unless it pushes
    out one from after the sample. Where one of the c best of all comes i-th, the bid that it pushes
    out is from a sample of t with probability t/(i - 1), whatever c is. So it wins as often as the
    best does in the classical rule: with probability at least 1/e.

    >>> from stream_matcher import Matcher
    >>> matcher = Matcher()
    >>> _ = matcher.open("tv", ["8pm"], policy="secretary", expected_arrivals=4)
    >>> [matcher.bid("tv", value, [{"slots": ["8pm"], "value": value}]).reason for value in (5, 3, 8, 9)]
    ['sampling', 'below_price', 'accepted', 'slot_taken']
    """

    def __init__(self, market: Market, params: Params, state: StateStore) -> None:
        super().__init__(market, params, state)
        if len(market.capacity) != 1:
            raise EventError(
                "invalid_event",
                f"slots: secretary sells one slot, not {len(market.capacity)}; sample-and-price sells many",
            )
        size = None if market.expected_arrivals is None else int(market.expected_arrivals / math.e)
        self._cutoff = Cutoff(market, state, 1 / math.e, size)
        # Every bid that was ever among the best.
        self._values = state.column("leader.values", "d")
        self._ranks = state.column("leader.ranks", "Q")
        self._sampled = state.column("leader.sampled", "B")
        self._selling = state.column("selling", "B")
        leaders = sorted(zip(self._values, self._ranks, self._sampled, strict=True))
        self._leaders: list[tuple[float, int, int]] = leaders[-market.capacity[0] :]

    def decide(self, offer: Offer) -> Verdict:
        if self.sampling and not self._cutoff.samples(offer):
            self._selling.append(1)
        joined = False
        winners = []
        for position in _best_of_each_item(offer):
            weight = offer.weight(position)
            if self._is_full() and weight <= self._leaders[0][:2]:
                break
            joined = True
            if self._join(weight):
                winners.append(position)
        if self.sampling:
            return "sampling"
        if not joined:
            return "below_price"
        return winners or ("not_selected" if self.market.inventory.left[0] else "slot_taken")

    def _is_full(self) -> bool:
        return len(self._leaders) == self.market.capacity[0]

    def _join(self, weight: tuple[float, int]) -> bool:
        """Whether the place that the bid takes was empty, or held by a bid of the sample."""
        self._values.append(weight[0])
        self._ranks.append(weight[1])
        self._sampled.append(self.sampling)
        if self._is_full():
            return bool(heapq.heapreplace(self._leaders, (*weight, self.sampling))[2])
        heapq.heappush(self._leaders, (*weight, self.sampling))
        return True

    def competitive_ratio(self) -> float | None:
        # Several winners from one group do not arrive independently.
        return None if self.market.problem == "groups" and self.market.capacity[0] > 1 else math.e

    @property
    def sampling(self) -> bool:
        return not self._selling

    def prices(self) -> Sequence[float] | None:
        return None if self.sampling else [self._leaders[0][0] if self._is_full() else 0.0]


def _best_of_each_item(offer: Offer) -> list[int]:
    best: dict[int, int] = {}
    for position in offer.best_first():
        best.setdefault(0 if offer.items is None else offer.items[position], position)
    return list(best.values())
