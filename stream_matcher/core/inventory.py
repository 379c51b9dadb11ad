"""What is left to sell. A bundle is a bid's slots, as positions in the instance's list of slots."""

from array import array
from collections import Counter
from collections.abc import Sequence
from typing import ClassVar

from stream_matcher.events.vocabulary import Problem, Reason

Bundle = tuple[int, ...]


class Inventory:
    """Slots, each sold at most as often as its capacity."""

    refusal: ClassVar[Reason] = "slot_taken"

    def __init__(self, capacity: Sequence[int]) -> None:
        self.left = array("q", capacity)

    def fits(self, bundle: Bundle) -> bool:
        left = self.left
        for slot in bundle:  # noqa: SIM110 (a generator would double the cost of each sale)
            if not left[slot]:
                return False
        return True

    def take(self, bundle: Bundle) -> None:
        for slot in bundle:
            self.left[slot] -= 1

    def take_all(self, slots: Sequence[int]) -> None:
        """Take bundles that are laid end to end."""
        for slot, sold in Counter(slots).items():
            self.left[slot] -= sold


class ForestInventory(Inventory):
    """Vertices, between which edges are sold so long as they close no cycle. `left` never changes."""

    refusal = "would_cycle"

    def __init__(self, capacity: Sequence[int]) -> None:
        super().__init__(capacity)
        self._parent = list(range(len(capacity)))

    def root(self, vertex: int) -> int:
        """The vertex that stands for this one's tree."""
        parent = self._parent
        while parent[vertex] != vertex:
            parent[vertex] = parent[parent[vertex]]
            vertex = parent[vertex]
        return vertex

    def fits(self, bundle: Bundle) -> bool:
        return self.root(bundle[0]) != self.root(bundle[1])

    def take(self, bundle: Bundle) -> None:
        # By number, so that a tree's root does not depend on the order of its edges.
        low, high = sorted(map(self.root, bundle))
        self._parent[high] = low

    def take_all(self, slots: Sequence[int]) -> None:
        for edge in zip(slots[::2], slots[1::2], strict=True):
            self.take(edge)


def new_inventory(problem: Problem, capacity: Sequence[int]) -> Inventory:
    return ForestInventory(capacity) if problem == "forest" else Inventory(capacity)
