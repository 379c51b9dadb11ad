"""What is left to sell. Nothing else keeps that count."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import ClassVar

from stream_matcher.core.award import Bundle
from stream_matcher.events.vocabulary import Problem, Reason

__all__ = ["Bundle", "ForestInventory", "Inventory", "new_inventory"]


class Inventory:
    """Slots, each with a capacity in units. The arrays are by slot, and grow with `set`.

    >>> inventory = Inventory([3])
    >>> inventory.take((0,), 3)
    >>> inventory.set(0, capacity=2)
    >>> inventory.left[0], inventory.fits((0,))
    (-1, False)
    >>> inventory.release((0,), 3)
    >>> inventory.fits((0,), 2)
    True
    """

    refusal: ClassVar[Reason] = "slot_taken"

    def __init__(self, capacity: Sequence[int]) -> None:
        self.capacity = array("q", capacity)
        self.left = self.capacity[:]
        """Negative where more is held than now exists."""
        self.expires = array("d", [math.inf]) * len(capacity)
        """In seconds since 1970."""
        self.can_expire = False
        self.total = sum(capacity)
        """The most that can be held at once."""
        self.held = 0

    def fits(self, bundle: Bundle, quantity: int = 1) -> bool:
        left = self.left
        for slot in bundle:  # noqa: SIM110 (a generator would double the cost of each sale)
            if left[slot] < quantity:
                return False
        return True

    def take(self, bundle: Bundle, quantity: int = 1) -> None:
        left = self.left
        for slot in bundle:
            left[slot] -= quantity
        self.held += quantity * len(bundle)

    def release(self, bundle: Bundle, quantity: int = 1) -> None:
        self.take(bundle, -quantity)

    def set(self, slot: int, capacity: int | None = None, expires: float | None = None) -> None:
        """A `slot` just past the last is added. Nothing that is held is revoked."""
        if slot == len(self.capacity):
            self.capacity.append(0)
            self.left.append(0)
            self.expires.append(math.inf)
        if capacity is not None:
            change = capacity - self.capacity[slot]
            self.capacity[slot] = capacity
            self.left[slot] += change
            self.total += change
        if expires is not None:
            self.expires[slot], self.can_expire = expires, True

    def take_all(self, slots: Sequence[int]) -> None:
        """Take one unit of each of some bundles that are laid end to end."""
        for slot, sold in Counter(slots).items():
            self.take((slot,), sold)


class ForestInventory(Inventory):
    """Vertices, between which edges are sold so long as they close no cycle. `left` never changes."""

    refusal = "would_cycle"

    def __init__(self, capacity: Sequence[int]) -> None:
        super().__init__(capacity)
        self.total -= 1
        self._parent = list(range(len(capacity)))
        self._neighbours: defaultdict[int, list[int]] = defaultdict(list)

    def root(self, vertex: int) -> int:
        """The lowest vertex of this one's tree, so it does not depend on the order of the edges."""
        parent = self._parent
        while parent[vertex] != vertex:
            parent[vertex] = parent[parent[vertex]]
            vertex = parent[vertex]
        return vertex

    def fits(self, bundle: Bundle, quantity: int = 1) -> bool:
        return self.root(bundle[0]) != self.root(bundle[1])

    def take(self, bundle: Bundle, quantity: int = 1) -> None:
        low, high = sorted(map(self.root, bundle))
        self._parent[high] = low
        self._neighbours[bundle[0]].append(bundle[1])
        self._neighbours[bundle[1]].append(bundle[0])
        self.held += 1

    def release(self, bundle: Bundle, quantity: int = 1) -> None:
        """It walks the tree that falls apart, since a union cannot be undone."""
        for end, other in (bundle, bundle[::-1]):
            self._neighbours[end].remove(other)
        for end in bundle:
            tree = [(end, end)]
            for vertex, came_from in tree:
                tree += [(each, vertex) for each in self._neighbours[vertex] if each != came_from]
            lowest, _ = min(tree)
            for vertex, _ in tree:
                self._parent[vertex] = lowest
        self.held -= 1

    def take_all(self, slots: Sequence[int]) -> None:
        for edge in zip(slots[::2], slots[1::2], strict=True):
            self.take(edge)


def new_inventory(problem: Problem, capacity: Sequence[int]) -> Inventory:
    return ForestInventory(capacity) if problem == "forest" else Inventory(capacity)
