"""Checks an arrival's bids against its instance's terms, and numbers their slots."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stream_matcher.core.batch import Offer
from stream_matcher.core.inventory import Bundle
from stream_matcher.engine.terms import Terms
from stream_matcher.events.plain import PlainBid
from stream_matcher.events.vocabulary import EventError, most_repeated

UNKNOWN = -1


class Catalogue(Mapping[str, int]):
    """As a mapping it gives each slot's capacity, so an instance need not keep its names in a second dict."""

    def __init__(self, terms: Terms) -> None:
        self._problem, self._max_bundle = terms.problem, terms.max_bundle
        self._slots = {name: slot for slot, name in enumerate(terms.slots)}
        self._capacity = list(terms.slots.values())

    def __getitem__(self, name: str) -> int:
        return self._capacity[self._slots[name]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._slots)

    def __len__(self) -> int:
        return len(self._slots)

    @cached_property
    def names(self) -> list[str]:
        return list(self._slots)

    @cached_property
    def _by_hash(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The hashes in order, and their slots. A last entry keeps every search within bounds."""
        hashes = np.array([*map(hash, self._slots), np.iinfo(np.int64).max])
        order = hashes.argsort(kind="stable")
        hashes = hashes[order]
        order[:-1][hashes[:-1] == hashes[1:]] = order[-1] = UNKNOWN
        return hashes, order

    def slots_of(self, hashes: NDArray[np.int64]) -> NDArray[np.int64]:
        """Each slot's number, by the `hash` of its name. `UNKNOWN` where only the name itself can tell."""
        known, slots = self._by_hash
        places = known.searchsorted(hashes)
        return np.where(known[places] == hashes, slots[places], UNKNOWN)

    def offer(self, bids: list[PlainBid], seq: int, key: int) -> Offer:
        """Raises `EventError` for bids that the instance cannot take."""
        if self._max_bundle == 1:
            index = self._slots
            values: list[float] = []
            bundles: list[Bundle] = []
            for bid in bids:
                names = bid.slots
                if len(names) > 1 or names[0] not in index or bid.item is not None:
                    break
                values.append(bid.value)
                bundles.append((index[names[0]],))
            else:
                return Offer(seq, key, values, bundles)
        if self._problem == "forest" and len(bids) > 1:
            raise EventError("invalid_event", f"bids: a forest arrival has one bid, not {len(bids)}")
        bundles = [self._bundle(position, bid.slots) for position, bid in enumerate(bids)]
        return Offer(seq, key, [bid.value for bid in bids], bundles, self._items(bids))

    def _bundle(self, position: int, names: tuple[str, ...]) -> Bundle:
        try:
            bundle = tuple([self._slots[name] for name in names])
        except KeyError as error:
            (name,) = error.args
            where = f"bids[{position}].slots[{names.index(name)}]"
            raise EventError("unknown_slot", f"{where}: no slot {name!r} in this instance") from None
        forest = self._problem == "forest"
        if forest and len(bundle) != 2:
            cause = f"an edge has 2 ends, not {len(bundle)}"
        elif len(set(bundle)) < len(bundle):
            cause = f"slot {most_repeated(names)!r} is repeated" + (", a self-loop" if forest else "")
        elif len(bundle) > self._max_bundle:
            cause = f"{len(bundle)} slots in one bid, but max_bundle is {self._max_bundle}"
        else:
            return bundle
        raise EventError("invalid_event", f"bids[{position}].slots: {cause}")

    def _items(self, bids: list[PlainBid]) -> list[int] | None:
        numbers: dict[str | None, int] = {}
        items = [numbers.setdefault(bid.item, len(numbers)) for bid in bids]
        if len(numbers) < 2:
            return None
        if self._problem != "groups":
            message = f"bids[{items.index(1)}].item: only problem 'groups' may name several items"
            raise EventError("invalid_event", message)
        return items
