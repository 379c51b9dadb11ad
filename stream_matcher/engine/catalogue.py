"""Checks arrivals' bids against their instance's terms, and numbers their slots."""

from array import array
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence

from stream_matcher.core.batch import Batch
from stream_matcher.engine.slot_index import UNKNOWN, SlotIndex
from stream_matcher.engine.terms import Terms
from stream_matcher.events.columns import Arrivals
from stream_matcher.events.vocabulary import EventError, most_repeated


class Catalogue(Mapping[str, int]):
    """As a mapping it gives each slot's capacity, so an instance need not keep its names in a second dict."""

    def __init__(self, terms: Terms, capacity: Sequence[int] | None = None) -> None:
        self._problem, self._max_bundle = terms.problem, terms.max_bundle
        self.index = SlotIndex(terms.slots)
        self.names = self.index.names
        self._capacity = list(terms.slots.values()) if capacity is None else capacity

    def __getitem__(self, name: str) -> int:
        if (slot := self.index.number(name)) == UNKNOWN:
            raise KeyError(name)
        return self._capacity[slot]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def read(self, arrivals: Arrivals, rows: range) -> tuple[Batch, dict[int, EventError]]:
        """Some rows as a batch. And by its row, why the instance cannot take those that it cannot."""
        start, stop = rows.start, rows.stop
        starts = arrivals.bid_starts[start : stop + 1]
        first, end = starts[0], starts[-1]
        slots, known = self.index.numbers(
            arrivals.slots[arrivals.slot_starts[start] : arrivals.slot_starts[stop]]
        )
        batch = Batch(
            [each - first for each in starts] if first else starts, arrivals.values[first:end], slots
        )
        if len(slots) > end - first:
            batch.sizes = arrivals.sizes[first:end]
        if arrivals.quantities and max(given := arrivals.quantities[first:end], default=1) > 1:
            batch.quantities = [quantity or 1 for quantity in given]
        faults: dict[int, EventError] = {}
        if not known:
            self._number_by_name(arrivals, rows, slots)
        for row in self._suspects(batch, known):
            try:
                bundles = batch.bundles(batch.starts[row], batch.starts[row + 1])
                self._check_bundles(bundles, arrivals, start + row)
                if self._problem == "forest" and bundles and batch.quantity(batch.starts[row]) > 1:
                    cause = "an edge of a forest is sold once, so it has none"
                    raise EventError("invalid_event", f"bids[0].quantity: {cause}")
            except EventError as error:
                faults[row] = error.with_traceback(None)
        for row, place in enumerate(arrivals.places[start:stop]) if arrivals.items else ():
            if place in arrivals.items and row not in faults:
                try:
                    batch.give_items(row, self._numbered(arrivals.items[place]))
                except EventError as error:
                    faults[row] = error.with_traceback(None)
        return batch, faults

    def _suspects(self, batch: Batch, known: bool) -> Iterable[int]:
        """The rows that `_check_bundles` must see. Mostly one look at all the bundles clears them."""
        if self._problem == "forest":
            return range(len(batch))
        if batch.sizes and (
            max(batch.sizes) > self._max_bundle or sum(map(len, map(set, batch.bundles()))) < len(batch.slots)
        ):
            return range(len(batch))
        if known:
            return ()
        bids = [bid for bid, bundle in enumerate(batch.bundles()) if UNKNOWN in bundle]
        return {bisect_right(batch.starts, bid) - 1 for bid in bids}

    def _number_by_name(self, arrivals: Arrivals, rows: range, slots: "array[int]") -> None:
        """Where a hash did not tell, only the name can."""
        offset = arrivals.slot_starts[rows.start]
        for row in rows:
            its = slice(arrivals.slot_starts[row] - offset, arrivals.slot_starts[row + 1] - offset)
            if UNKNOWN in slots[its]:
                slots[its] = array(
                    "q", [self.index.number(name) for bid in arrivals.bids(row) for name in bid.slots]
                )

    def _check_bundles(self, bundles: list[tuple[int, ...]], arrivals: Arrivals, row: int) -> None:
        forest = self._problem == "forest"
        if forest and len(bundles) > 1:
            raise EventError("invalid_event", f"bids: a forest arrival has one bid, not {len(bundles)}")
        for position, bundle in enumerate(bundles):
            if UNKNOWN in bundle:
                at = bundle.index(UNKNOWN)
                cause = f"no slot {arrivals.bids(row)[position].slots[at]!r} in this instance"
                raise EventError("unknown_slot", f"bids[{position}].slots[{at}]: {cause}")
            if forest and len(bundle) != 2:
                cause = f"an edge has 2 ends, not {len(bundle)}"
            elif len({*bundle}) < len(bundle):
                name = most_repeated(self.names[slot] for slot in bundle)
                cause = f"slot {name!r} is repeated" + (", a self-loop" if forest else "")
            elif len(bundle) > self._max_bundle:
                cause = f"{len(bundle)} slots in one bid, but max_bundle is {self._max_bundle}"
            else:
                continue
            raise EventError("invalid_event", f"bids[{position}].slots: {cause}")

    def _numbered(self, names: list[str | None]) -> list[int] | None:
        """An arrival's items, as an `Offer` has them."""
        numbers: dict[str | None, int] = {}
        items = [numbers.setdefault(name, len(numbers)) for name in names]
        if len(numbers) > 1 and self._problem != "groups":
            message = f"bids[{items.index(1)}].item: only problem 'groups' may name several items"
            raise EventError("invalid_event", message)
        return items if len(numbers) > 1 else None
