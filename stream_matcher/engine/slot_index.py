"""An instance's slots by name. Each has a number: its position in the order in which they were added."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from itertools import repeat
from typing import Any

import numpy as np

UNKNOWN = -1
# From so many names at once, NumPy finds most of them in a table, several times sooner than the dict does.
# The table is built once it has been earned, and again only when the slots have grown by an eighth.
_FEWEST_IN_BULK = 200
_CELLS_A_SLOT = 8


class SlotIndex:
    """Arrivals bring the `hash` of each name. Names that hash alike are found only by `number`."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = [*names]
        self._numbers: dict[int | str, int] = dict(
            zip(map(hash, self.names), range(len(self.names)), strict=True)
        )
        self._cache: tuple[Any, Any] | None = None
        self._looked_up = 0
        if len(self._numbers) < len(self.names):
            self._numbers.clear()
            listed, self.names = self.names, []
            for name in listed:
                self.add(name)

    def number(self, name: str) -> int:
        slot = self._numbers.get(hash(name), UNKNOWN)
        return slot if slot != UNKNOWN and self.names[slot] == name else self._numbers.get(name, UNKNOWN)

    def add(self, name: str) -> int:
        """Its number, whether it is new or not."""
        if (slot := self.number(name)) == UNKNOWN:
            slot = len(self.names)
            self.names.append(name)
            if (other := self._numbers.setdefault(hash(name), slot)) != slot:
                self._numbers |= {hash(name): UNKNOWN, name: slot}
                self._cache = None
                if other != UNKNOWN:
                    self._numbers[self.names[other]] = other
        return slot

    def numbers(self, hashes: array[int]) -> tuple[array[int], bool]:
        """Each one's number or `UNKNOWN`, and whether all are known."""
        self._looked_up += len(hashes)
        if len(hashes) < _FEWEST_IN_BULK or self._looked_up < len(self.names):
            listed = [*map(self._numbers.get, hashes, repeat(UNKNOWN))]
            return array("q", listed), UNKNOWN not in listed
        if self._cache is None or 8 * len(self.names) > 9 * len(self._cache[1]):
            self._cache = self._build_cache()
        (cells, known), wanted = self._cache, np.asarray(hashes)
        found = cells[wanted & (len(cells) - 1)].astype(np.int64)
        (missed,) = (known[found] != wanted).nonzero()
        found[missed] = listed = [*map(self._numbers.get, wanted[missed].tolist(), repeat(UNKNOWN))]
        return array("q", found.tobytes()), UNKNOWN not in listed

    def _build_cache(self) -> tuple[Any, Any]:
        """By a hash's last bits, a slot that it may be. And by slot, its hash, or 0 if another has it too."""
        known = np.array(
            [each if self._numbers[each] != UNKNOWN else 0 for each in map(hash, self.names)] or [0]
        )
        cells = np.zeros(_CELLS_A_SLOT << len(known).bit_length(), np.min_scalar_type(len(known)))
        cells[known & (len(cells) - 1)] = np.arange(len(known))
        return cells, known
