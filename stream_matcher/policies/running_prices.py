"""Prices that follow the best bids so far, under any cancels, stock and quantities.

A slot of capacity c costs the c-th highest value a unit among the bids that count, or 0 while they ask
for fewer units. A bid counts if it met the prices in the sample, or won and has not been cancelled.
"""

from bisect import bisect_left
from collections import Counter, defaultdict

from stream_matcher.core.award import Award
from stream_matcher.core.batch import Offer
from stream_matcher.core.inventory import Inventory
from stream_matcher.core.state import StateStore
from stream_matcher.policies.base import Verdict

# Lets a bundle meet the prices that an equal one set, whose shares may add up to a hair more.
_SUM_ROUNDING = 1 - 1e-12


class RunningPrices:
    """
    >>> prices = RunningPrices(Inventory([2]), StateStore())
    >>> for value in (9.0, 5.0, 7.0):
    ...     prices.watch(Offer(1, 1, [value], [(0,)]))
    >>> prices.price(0)
    7.0
    >>> prices.release(Award((0,), 1, 9.0))
    >>> prices.price(0)
    5.0
    """

    def __init__(self, inventory: Inventory, state: StateStore) -> None:
        self._inventory = inventory
        # A row for each slot of each bid that came to count. Where one ceased to, its units are negative.
        self._slots = state.column("running.slots", "I")
        self._values = state.column("running.values", "d")
        self._units = state.column("running.units", "q")
        self._demand: defaultdict[int, _Demand] = defaultdict(_Demand)
        # Highest first, so that each is appended.
        rows = zip(self._values, self._slots, self._units, strict=True)
        for value, slot, units in sorted(rows, reverse=True):
            self._demand[slot].add(value, units)

    def price(self, slot: int) -> float:
        demand = self._demand.get(slot)
        return demand.price(self._inventory.capacity[slot]) if demand else 0.0

    def watch(self, offer: Offer) -> None:
        self._choose(offer, selling=False)

    def sell(self, offer: Offer) -> Verdict:
        at_price = any(self._surplus(offer, position) >= 0 for position in range(len(offer.values)))
        return (self._choose(offer, selling=True) or "slot_taken") if at_price else "below_price"

    def release(self, award: Award) -> None:
        self._count(award, -1)

    def _choose(self, offer: Offer, *, selling: bool) -> list[int]:
        """For each item, the bid that is furthest above its price, of those that fit if `selling`."""
        chosen: dict[int, int] = {}
        taken: Counter[int] = Counter()  # The inventory learns of these only once the arrival is decided.
        left = self._inventory.left
        for position in sorted(offer.best_first(), key=lambda at: self._surplus(offer, at), reverse=True):
            item = offer.items[position] if offer.items else 0
            # The group's earlier items may have raised the price.
            if item in chosen or self._surplus(offer, position) < 0:
                continue
            bundle, quantity = offer.bundles[position], offer.quantity(position)
            if not selling or all(left[slot] - taken[slot] >= quantity for slot in bundle):
                chosen[item] = position
                taken.update(dict.fromkeys(bundle, quantity))
                self._count(Award(bundle, quantity, offer.values[position]), 1)
        return list(chosen.values())

    def _surplus(self, offer: Offer, position: int) -> float:
        price = sum(map(self.price, offer.bundles[position]))
        return offer.values[position] - price * offer.quantity(position) * _SUM_ROUNDING

    def _count(self, award: Award, sign: int) -> None:
        """A bundle's value is spread evenly over its slots."""
        value, units = award.value / award.quantity / len(award.bundle), sign * award.quantity
        for slot in award.bundle:
            self._slots.append(slot)
            self._values.append(value)
            self._units.append(units)
            self._demand[slot].add(value, units)


class _Demand:
    """The units of one slot that are wanted at each value. The order of the calls makes no difference."""

    __slots__ = ("_levels", "_top", "_top_units", "_units")

    def __init__(self) -> None:
        self._levels: list[float] = []
        """The values, negated so that the highest sorts first."""
        self._units: list[int] = []
        """By level. A negative number counts as 0."""
        self._top = self._top_units = 0
        """How many levels it took to fill the slot when it was last priced, and their units."""

    def add(self, value: float, units: int) -> None:
        at = bisect_left(self._levels, -value)
        if at == len(self._levels) or self._levels[at] != -value:
            self._levels.insert(at, -value)
            self._units.insert(at, 0)
            self._top += at < self._top
        before = self._wanted(at)
        self._units[at] += units
        if at < self._top:
            self._top_units += self._wanted(at) - before

    def price(self, capacity: int) -> float:
        while self._top_units < capacity and self._top < len(self._levels):
            self._top_units += self._wanted(self._top)
            self._top += 1
        while self._top and self._top_units - self._wanted(self._top - 1) >= capacity:
            self._top -= 1
            self._top_units -= self._wanted(self._top)
        return -self._levels[self._top - 1] if self._top_units >= capacity > 0 else 0.0

    def _wanted(self, level: int) -> int:
        return max(0, self._units[level])
