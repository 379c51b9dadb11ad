"""An instance's slots by name. Each has a number: its position in the order in which they were added."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from itertools import repeat
from typing import Any

import numpy as np

UNKNOWN = -1
# From so many names at once, a search in sorted hashes beats the dict, which is spread over more memory.
_FEWEST_SEARCHED = 200


class SlotIndex:
    """Arrivals bring the `hash` of each name. Names that hash alike are found only by `number`."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = [*names]
        self._numbers: dict[int | str, int] = dict(
            zip(map(hash, self.names), range(len(self.names)), strict=True)
        )
        self._sorted: tuple[Any, Any] | None = None
        self._looked_up = 0
        if len(self._numbers) < len(self.names):
            self._numbers.clear()
            for name in [self.names.pop() for _ in range(len(self.names))][::-1]:
                self.add(name)

    def number(self, name: str) -> int:
        slot = self._numbers.get(hash(name), UNKNOWN)
        return slot if slot != UNKNOWN and self.names[slot] == name else self._numbers.get(name, UNKNOWN)

    def add(self, name: str) -> int:
        """Its number, whether it is new or not."""
        if (slot := self.number(name)) == UNKNOWN:
            slot, self._sorted, self._looked_up = len(self.names), None, 0
            self.names.append(name)
            if (other := self._numbers.setdefault(hash(name), slot)) != slot:
                self._numbers |= {hash(name): UNKNOWN, name: slot}
                if other != UNKNOWN:
                    self._numbers[self.names[other]] = other
        return slot

    def numbers(self, hashes: array[int]) -> tuple[array[int], bool]:
        """Each one's number or `UNKNOWN`, and whether all are known."""
        self._looked_up += len(hashes)
        # Sorting waits until it has been earned, so adding a slot never costs as much as all the others.
        if len(hashes) < _FEWEST_SEARCHED or self._looked_up < len(self.names):
            listed = [*map(self._numbers.get, hashes, repeat(UNKNOWN))]
            return array("q", listed), UNKNOWN not in listed
        known, slots = self._sorted = self._sorted or self._sort()
        places = known.searchsorted(wanted := np.asarray(hashes))
        found = np.where(known[places] == wanted, slots[places], UNKNOWN)
        return array("q", found.tobytes()), bool(found.min() != UNKNOWN)

    def _sort(self) -> tuple[Any, Any]:
        """A last entry keeps every search within bounds."""
        hashes = [*map(hash, self.names)]
        known = np.array([*hashes, np.iinfo(np.int64).max])
        order = known.argsort(kind="stable")
        return known[order], np.array([*map(self._numbers.__getitem__, hashes), UNKNOWN])[order]
