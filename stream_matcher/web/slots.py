"""A page of an instance's slots: what each costs, and how much of it is left."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from stream_matcher.engine.instance import Instance
from stream_matcher.engine.terms import Terms
from stream_matcher.web.queries import SlotsQuery


@dataclass(frozen=True)
class Slots:
    """A copy. The partition waits only while it is taken, not while a million slots are searched."""

    terms: Terms
    awarded: np.typing.NDArray[np.uint32]
    prices: list[float] | None

    @classmethod
    def of(cls, instance: Instance) -> Slots:
        prices = instance.seller.policy.prices() if instance.seller else None
        awarded = np.array(instance.award_log.slots, dtype=np.uint32)
        return cls(instance.terms, awarded, None if prices is None else list(prices))

    def page(self, query: SlotsQuery) -> dict[str, Any]:
        names = list(self.terms.slots)
        sold = np.bincount(self.awarded, minlength=len(names))
        wanted = np.ones(len(names), dtype=bool)
        if query.free is not None:
            capacity = np.fromiter(self.terms.slots.values(), dtype=np.int64)
            wanted &= ((sold < capacity) | self._are_vertices) == query.free
        if text := query.search.casefold():
            wanted &= [text in name.casefold() for name in names]
        ahead = np.flatnonzero(wanted[query.after :]) + query.after
        shown = ahead[: query.limit].tolist()
        return {
            "total": int(wanted.sum()),
            "slots": [self._row(position, names[position], int(sold[position])) for position in shown],
            "next": shown[-1] + 1 if len(ahead) > len(shown) else None,
        }

    @property
    def _are_vertices(self) -> bool:
        """A vertex has no capacity: any number of edges may meet there."""
        return self.terms.problem == "forest"

    def _row(self, position: int, name: str, sold: int) -> dict[str, Any]:
        return {
            "slot": name,
            "sold": sold,
            "left": None if self._are_vertices else self.terms.slots[name] - sold,
            "price": None if self.prices is None else float(self.prices[position]),
            "reserve": (self.terms.reserves or {}).get(name),
        }
