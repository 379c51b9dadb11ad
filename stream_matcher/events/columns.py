"""Turns a run of records into columns: every arrival becomes a row, whatever its shape.

Records are taken a few at a time, so that their objects come and go within the processor's cache.
Keeping a whole batch of them as objects makes deciding it about 1.6 times slower.
"""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from itertools import accumulate, chain, islice, pairwise
from struct import pack
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from xxhash import xxh3_64_intdigest

from stream_matcher.events.decoding import decode, leading_arrivals
from stream_matcher.events.plain import Event, PlainArrival, PlainBid, pack_bids
from stream_matcher.events.ragged import spans

_EVENTS_A_STEP = 128

Source = bytes | None | Event
"""A record's value, or its event."""


class Details(NamedTuple):
    """What an arrival's bids say beside their slots and values. The lists are by bid."""

    items: list[int] | None
    """Numbered from 0. None where all are for one item."""
    quantities: list[int] | None
    """None where all are 1."""

    @classmethod
    def of(cls, bids: list[PlainBid]) -> Details | None:
        numbers: dict[str | None, int] = {}
        items, quantities = [], []
        for bid in bids:
            items.append(numbers.setdefault(bid.item, len(numbers)))
            quantities.append(bid.quantity or 1)
        grouped, many = len(numbers) > 1, sum(quantities) > len(bids)
        return cls(items if grouped else None, quantities if many else None) if grouped or many else None


class Arrivals:
    """One row an arrival, with the bids, and then their slots, laid end to end."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = sources
        self._kept: dict[int, list[PlainBid]] = {}
        self.places: list[int] = []
        """By row: its place among the sources."""
        self.ids: list[bytes] = []
        self.fingerprints = array("Q")
        self.bid_starts = [0]
        """Row i made the bids from `bid_starts[i]` up to `bid_starts[i + 1]`."""
        self.slot_starts = [0]
        self.most_bids = 0
        """No row has more."""
        self.values = array("d")
        self.sizes = array("H")
        """By bid: how many slots it names."""
        self.slots = array("q")
        """The `hash` of each name. As in a dict, it only serves to look the name up."""
        self.times: dict[int, Any] = {}
        self.details: dict[int, Details | None] = {}
        self.metas: dict[int, Any] = {}
        """These three are by place, and may lack those that have none."""

    def bids(self, row: int) -> list[PlainBid]:
        """Whole, for the few answers that repeat or name them."""
        if (place := self.places[row]) in self._kept:
            return self._kept[place]
        source = self._sources[place]
        arrival = decode(source) if isinstance(source, bytes) else source
        assert isinstance(arrival, PlainArrival)
        return arrival.bids

    def extend(self, places: Sequence[int], arrivals: Sequence[PlainArrival]) -> None:
        """`struct.pack` is the quickest way from a list of numbers to an array."""
        by_arrival = [arrival.bids for arrival in arrivals]
        bids = [*chain.from_iterable(by_arrival)]
        slots = [hash(name) for bid in bids for name in bid.slots]
        values = [bid.value for bid in bids if bid.item is None and bid.quantity is None]
        if len(values) < len(bids):
            values = [bid.value for bid in bids]
            self.details.update(zip(places, map(Details.of, by_arrival), strict=True))
        if [arrival for arrival in arrivals if arrival.time is not None or arrival.meta is not None]:
            self.times.update(zip(places, [arrival.time for arrival in arrivals], strict=True))
            self.metas.update({at: each.meta for at, each in zip(places, arrivals, strict=True) if each.meta})
        counts = slot_counts = [*map(len, by_arrival)]
        if len(slots) == len(bids):
            self.sizes.frombytes(_ONE * len(bids))
        else:
            self.sizes.fromlist(sizes := [len(bid.slots) for bid in bids])
            remaining = iter(sizes)
            slot_counts = [sum(islice(remaining, count)) for count in counts]
        if len(bids) <= 2 * len(arrivals):  # So few cost less to keep than to decode again.
            self._kept.update(zip(places, by_arrival, strict=True))
        self.most_bids = max(self.most_bids, *counts)
        self.places += places
        self.ids += [f"{arrival.id}".encode() for arrival in arrivals]
        fingerprints = map(xxh3_64_intdigest, map(pack_bids, by_arrival))
        self.fingerprints.frombytes(pack(f"{len(arrivals)}Q", *fingerprints))
        self.bid_starts += accumulate(counts, initial=self.bid_starts.pop())
        self.slot_starts += accumulate(slot_counts, initial=self.slot_starts.pop())
        self.values.frombytes(pack(f"{len(values)}d", *values))
        self.slots.frombytes(pack(f"{len(slots)}q", *slots))

    def take(self, rows: ArrayLike) -> Arrivals:
        """These rows, in this order."""
        taken, order = Arrivals(self._sources), np.asarray(rows, dtype=np.intp)
        taken.times, taken.details, taken.metas = self.times, self.details, self.metas
        taken._kept = self._kept
        taken.most_bids, listed = self.most_bids, order.tolist()
        taken.ids, taken.places = [self.ids[row] for row in listed], [self.places[row] for row in listed]
        taken.bid_starts, bids = _ragged(self.bid_starts, order)
        single = len(self.slots) == len(self.values)
        taken.slot_starts, slots = (taken.bid_starts, bids) if single else _ragged(self.slot_starts, order)
        for column, source, wanted in (
            (taken.fingerprints, self.fingerprints, order),
            (taken.values, self.values, bids),
            (taken.sizes, self.sizes, bids),
            (taken.slots, self.slots, slots),
        ):
            column.frombytes(np.asarray(source)[wanted].tobytes())
        return taken


_ONE = pack("H", 1)


def _ragged(starts: list[int], order: NDArray[np.intp]) -> tuple[list[int], NDArray[np.int64]]:
    """Where these rows start once they are taken, and where their entries lie now."""
    low, high = int(order.min()), int(order.max())
    bounds = np.frombuffer(pack(f"{high - low + 2}q", *starts[low : high + 2]), np.int64)
    firsts, counts = bounds[order - low], np.diff(bounds)[order - low]
    return [0, *counts.cumsum().tolist()], spans(firsts, counts)


class _Numbers(dict[str, int]):
    def __missing__(self, name: str) -> int:
        self[name] = number = len(self)
        return number


class Columns:
    """Some records, or events that are decoded already. Each has a place among them, from 0.

    >>> bid = b'{"type":"arrival","instance":"%b","id":1,"bids":[{"slots":["a"],"value":2}]}'
    >>> columns = Columns([bid % b"tv", b"?", bid % b"radio", bid % b"tv"])
    >>> columns.rows, columns.arrivals.places, [*columns.others]
    ({'tv': range(0, 2), 'radio': range(2, 3)}, [0, 3, 2], [1])
    """

    def __init__(self, sources: Sequence[Source]) -> None:
        self.count = len(sources)
        self.arrivals = Arrivals(sources)
        """By instance, and then by place."""
        self.others: dict[int, Event] = {}
        """By place, in order: the events that are no arrivals. One may be replaced before it is answered."""
        numbers, instances = _Numbers(), list[int]()
        for first in range(0, self.count, _EVENTS_A_STEP):
            instances += map(numbers.__getitem__, self._add(sources[first : first + _EVENTS_A_STEP], first))
        self.rows = self._sort(numbers, instances)
        """By instance."""

    def instances(self) -> set[str | None]:
        """All that are named."""
        return {*self.rows, *[event.instance for event in self.others.values()]}

    def _add(self, sources: Sequence[Source], first: int) -> list[str]:
        """Returns the instance of each new row."""
        arrivals = leading_arrivals(sources)
        places = [*range(first, first + len(arrivals))]
        for place, source in enumerate(sources[len(arrivals) :], first + len(arrivals)):
            event = decode(source) if source is None or isinstance(source, bytes) else source
            if isinstance(event, PlainArrival):
                arrivals.append(event)
                places.append(place)
            else:
                self.others[place] = event
        if arrivals:
            self.arrivals.extend(places, arrivals)
        return [arrival.instance for arrival in arrivals]

    def _sort(self, numbers: dict[str, int], instances: list[int]) -> dict[str, range]:
        if len(numbers) < 2:
            return dict.fromkeys(numbers, range(len(instances)))
        labels = np.array(instances, dtype=np.min_scalar_type(len(numbers)))
        self.arrivals = self.arrivals.take(labels.argsort(kind="stable"))
        bounds = pairwise([0, *np.bincount(labels).cumsum().tolist()])
        return {name: range(*its) for name, its in zip(numbers, bounds, strict=True)}
