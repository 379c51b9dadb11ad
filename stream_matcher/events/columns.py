"""Turns a run of records into columns: every arrival becomes a row, whatever its shape.

Records are taken a few at a time, so that their objects come and go within the processor's cache.
Keeping a whole batch of them as objects makes deciding it about 1.6 times slower.
"""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray
from xxhash import xxh3_64_intdigest

from stream_matcher.events.decoding import Source, decode, decode_all
from stream_matcher.events.plain import Event, PlainArrival, PlainBid, PlainCancel, pack_bids
from stream_matcher.events.ragged import as_array, spans

_EVENTS_A_STEP = 128


class Arrivals(msgspec.Struct, gc=False):
    """One row an arrival, with the bids, and then their slots, laid end to end."""

    sources: Sequence[Source]
    fingerprints: array[int]
    values: array[float]
    slots: array[int]
    """The `hash` of each name. As in a dict, it only serves to look the name up."""
    bid_starts: list[int]
    """Row i made the bids from `bid_starts[i]` up to `bid_starts[i + 1]`."""
    slot_starts: list[int]
    sizes: list[int] = []
    """By bid: how many slots it names. Empty where each names one."""
    quantities: list[int] = []
    """By bid: as it gave it, or else 0. Empty where none gave one."""
    ids: list[bytes] = []
    places: list[int] = []
    """By row: its place among the sources."""
    most_bids: int = 0
    """No row has more."""
    # These are by place, and lack those that have none.
    times: dict[int, Any] = {}
    metas: dict[int, Any] = {}
    items: dict[int, list[str | None]] = {}

    def bids(self, row: int) -> list[PlainBid]:
        """Decoded again, for the few answers that the columns cannot give."""
        source = self.sources[self.places[row]]
        arrival = decode(source) if isinstance(source, bytes) else source
        assert isinstance(arrival, PlainArrival)
        return arrival.bids

    def extend(self, arrivals: dict[int, PlainArrival]) -> None:
        """With arrivals by place. Call `finish` after the last."""
        ids, starts, before = self.ids, self.bid_starts, len(self.values)
        bids: list[PlainBid] = []
        fingerprints: list[int] = []
        for place, arrival in arrivals.items():
            ids.append(f"{arrival.id}".encode())
            fingerprints.append(xxh3_64_intdigest(pack_bids(its := arrival.bids)))
            bids += its
            starts.append(before + len(bids))
            if len(its) > self.most_bids:
                self.most_bids = len(its)
            if arrival.time is not None:
                self.times[place] = arrival.time
            if arrival.meta is not None:
                self.metas[place] = arrival.meta
        slots = [hash(name) for bid in bids for name in bid.slots]
        values = [bid.value for bid in bids if bid.item is None and bid.quantity is None]
        if len(values) < len(bids):
            values = [bid.value for bid in bids]
            self._add_details(arrivals, bids)
        if self.sizes or len(slots) > len(bids):
            self.sizes += [1] * (before - len(self.sizes)) + [len(bid.slots) for bid in bids]
        self.places += arrivals
        self.fingerprints += as_array("Q", fingerprints)
        self.values += as_array("d", values)
        self.slots += as_array("q", slots)

    def _add_details(self, arrivals: dict[int, PlainArrival], bids: list[PlainBid]) -> None:
        if any(quantities := [bid.quantity or 0 for bid in bids]):
            self.quantities += [0] * (len(self.values) - len(self.quantities)) + quantities
        if any([bid.item for bid in bids]):  # noqa: C419 (a generator is slower)
            for place, arrival in arrivals.items():
                if any(items := [bid.item for bid in arrival.bids]):
                    self.items[place] = items

    def finish(self) -> None:
        if self.quantities:
            self.quantities += [0] * (len(self.values) - len(self.quantities))
        if self.sizes:
            self.slot_starts = [*map([0, *accumulate(self.sizes)].__getitem__, self.bid_starts)]

    def take(self, rows: ArrayLike) -> Arrivals:
        """These rows, in this order."""
        order = np.asarray(rows, dtype=np.intp)
        listed, (bid_starts, bids) = order.tolist(), _ragged(self.bid_starts, order)
        slot_starts, slots = _ragged(self.slot_starts, order) if self.sizes else (bid_starts, bids)
        return msgspec.structs.replace(
            self,
            fingerprints=array("Q", np.asarray(self.fingerprints)[order].tobytes()),
            values=array("d", np.asarray(self.values)[bids].tobytes()),
            slots=array("q", np.asarray(self.slots)[slots].tobytes()),
            bid_starts=bid_starts,
            slot_starts=slot_starts,
            sizes=self.sizes and [self.sizes[bid] for bid in bids.tolist()],
            quantities=self.quantities and [self.quantities[bid] for bid in bids.tolist()],
            ids=[self.ids[row] for row in listed],
            places=[self.places[row] for row in listed],
        )


def _ragged(starts: list[int], order: NDArray[np.intp]) -> tuple[list[int], NDArray[np.int64]]:
    """Where these rows start once they are taken, and where their entries lie now."""
    low, high = int(order.min(initial=len(starts) - 2)), int(order.max(initial=0))
    bounds = np.asarray(as_array("q", starts[low : high + 2]))
    firsts, counts = bounds[order - low], np.diff(bounds)[order - low]
    return [0, *counts.cumsum().tolist()], spans(firsts, counts)


class Columns:
    """Some records, or events that are decoded already. Each has a place among them, from 0.

    >>> bid = b'{"type":"arrival","instance":"%b","id":1,"bids":[{"slots":["a"],"value":2}]}'
    >>> columns = Columns([bid % b"tv", b"?", bid % b"radio", bid % b"tv"])
    >>> columns.rows, columns.arrivals.places, [*columns.others]
    ({'tv': range(0, 2), 'radio': range(2, 3)}, [0, 3, 2], [1])
    """

    def __init__(self, sources: Sequence[Source]) -> None:
        self.count, starts = len(sources), [0]
        self.arrivals = Arrivals(sources, array("Q"), array("d"), array("q"), starts, starts)
        """By instance, and then by place."""
        self.others: dict[int, Event] = {}
        """By place, in order: the events that are no arrivals. One may be replaced before it is answered."""
        numbers: dict[str, int] = {}
        labels: list[int] = []
        for first in range(0, self.count, _EVENTS_A_STEP):
            self._add(sources[first : first + _EVENTS_A_STEP], first, numbers, labels)
        self.arrivals.finish()
        self.rows = (
            self._sort(numbers, labels) if len(numbers) > 1 else dict.fromkeys(numbers, range(len(labels)))
        )
        """By instance."""

    def instances(self) -> set[str | None]:
        """All that are named."""
        return {*self.rows, *[event.instance for event in self.others.values()]}

    def _add(self, sources: Sequence[Source], first: int, numbers: dict[str, int], labels: list[int]) -> None:
        """`labels` gets the number of each new row's instance."""
        arrivals: dict[int, PlainArrival] = {}
        for place, event in enumerate(decode_all(sources), first):
            if type(event) is PlainArrival:
                arrivals[place] = event
                if (number := numbers.get(event.instance)) is None:
                    number = numbers[event.instance] = len(numbers)
                labels.append(number)
            else:
                if type(event) is PlainCancel:
                    event.id = f"{event.id}"
                self.others[place] = event
        if arrivals:
            self.arrivals.extend(arrivals)

    def _sort(self, numbers: dict[str, int], labels: list[int]) -> dict[str, range]:
        narrow = np.asarray(as_array("q", labels)).astype(np.min_scalar_type(len(numbers)))
        self.arrivals = self.arrivals.take(narrow.argsort(kind="stable"))
        bounds = pairwise([0, *np.bincount(narrow).cumsum().tolist()])
        return {name: range(*its) for name, its in zip(numbers, bounds, strict=True)}
