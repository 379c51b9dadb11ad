"""The classical secretary rule, also with groups: Korula and Pál 2008, §1 and §4."""

import heapq
import math
from collections.abc import Iterable, Sequence

from stream_matcher.core.batch import Offer
from stream_matcher.core.state import StateStore
from stream_matcher.events.vocabulary import EventError
from stream_matcher.policies.base import Verdict
from stream_matcher.policies.fixed_market import FixedMarketPolicy
from stream_matcher.policies.market import Market
from stream_matcher.policies.params import Params


class Secretary(FixedMarketPolicy):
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
        if len(market.capacity) > 1:
            raise EventError(
                "invalid_event",
                f"slots: secretary sells one slot, not {len(market.capacity)}; sample-and-price sells many",
            )

    @property
    def sample_share(self) -> float:
        return 1 / math.e

    def _sample_size(self) -> int | None:
        count = self.market.expected_arrivals
        return None if count is None else int(count / math.e)

    def _load_rule(self) -> None:
        self._capacity = sum(self.market.capacity)
        # Every bid that was ever among the best.
        self._values = self.state.column("leader.values", "d")
        self._ranks = self.state.column("leader.ranks", "Q")
        self._sampled = self.state.column("leader.sampled", "B")
        leaders = sorted(zip(self._values, self._ranks, self._sampled, strict=True))
        self._leaders: list[tuple[float, int, int]] = leaders[-self._capacity :]

    def _retire_rule(self) -> Iterable[Offer]:
        del self._leaders
        self.state.forget("leader.")
        return (Offer(0, 0, [value], [(0,)]) for value in self._values)

    def _follow_rule(self, offer: Offer) -> Verdict:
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
        return len(self._leaders) == self._capacity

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
        return None if self.market.problem == "groups" and sum(self.market.capacity) > 1 else math.e

    def prices(self) -> Sequence[float] | None:
        if self.sampling or self._retired or self._changed:
            return super().prices()
        return [self._leaders[0][0] if self._is_full() else 0.0]


def _best_of_each_item(offer: Offer) -> list[int]:
    best: dict[int, int] = {}
    for position in offer.best_first():
        best.setdefault(0 if offer.items is None else offer.items[position], position)
    return list(best.values())
