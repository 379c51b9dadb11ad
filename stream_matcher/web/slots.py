"""A page of an instance's slots: what each costs, and how much of it is left."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_matcher.engine.instance import Instance
from stream_matcher.web.queries import SlotsQuery
from stream_matcher.web.stock import Stock, rfc3339


@dataclass(frozen=True)
class Slots:
    """A copy. The partition waits only while it is taken, not while a million slots are searched."""

    names: list[str]
    stock: Stock
    prices: NDArray[np.float64]
    """NaN where there is none."""
    reserves: dict[str, float]
    can_expire: bool
    are_vertices: bool
    """A vertex has no capacity: any number of edges may meet there."""

    @classmethod
    def of(cls, instance: Instance) -> Slots:
        names, terms = list(instance.catalogue.names), instance.terms
        prices = np.full(len(names), np.nan)
        if instance.seller and (table := instance.seller.policy.prices()) is not None:
            prices[: len(table)] = table
        can_expire, forest = instance.inventory.can_expire, terms.problem == "forest"
        return cls(names, Stock.of(instance), prices, terms.reserves or {}, can_expire, forest)

    def page(self, query: SlotsQuery) -> dict[str, Any]:
        wanted = np.ones(len(self.names), dtype=bool)
        if query.free is not None:
            wanted &= ((self.stock.left > 0) | self.are_vertices) == query.free
        if query.expired is not None:
            wanted &= (self.stock.expired > 0) == query.expired
        if text := query.search.casefold():
            wanted &= np.array([text in name.casefold() for name in self.names], dtype=bool)
        order = self._order(query)
        ahead = np.flatnonzero(wanted[order[query.after :]]) + query.after
        shown = ahead[: query.limit]
        return {
            "total": int(wanted.sum()),
            "slots": [*map(self._row, order[shown].tolist())],
            "next": int(shown[-1]) + 1 if len(ahead) > len(shown) else None,
        }

    def _order(self, query: SlotsQuery) -> NDArray[np.intp]:
        """Equal slots stay in the order in which they were added. One with no such figure comes last."""
        stock, numbers = self.stock, np.arange(len(self.names))
        keys: NDArray[Any]
        match query.sort:
            case None:
                return numbers[::-1] if query.descending else numbers
            case "slot":
                by_name = sorted(range(len(numbers)), key=self.names.__getitem__, reverse=query.descending)
                return numbers[by_name]
            case "reserve":
                keys = np.array([self.reserves.get(name, np.nan) for name in self.names])
            case "expires":
                keys = np.where(np.isfinite(stock.expires), stock.expires, np.nan)
            case "price":
                keys = self.prices
            case count:
                keys = {"sold": stock.held, "left": stock.left, "expired": stock.expired}[count]
        return np.argsort(-keys if query.descending else keys, kind="stable")

    def _row(self, slot: int) -> dict[str, Any]:
        stock, name = self.stock, self.names[slot]
        row = {
            "slot": name,
            "sold": int(stock.held[slot]),
            "left": None if self.are_vertices else int(stock.left[slot]),
            "price": float(self.prices[slot]) if np.isfinite(self.prices[slot]) else None,
            "reserve": self.reserves.get(name),
        }
        if self.can_expire:
            row |= {"expires": rfc3339(float(stock.expires[slot])), "expired": int(stock.expired[slot])}
        return row
