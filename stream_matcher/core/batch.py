"""Arrivals as the algorithms see them: a batch of them in columns, and one row of it as an offer.

Real bids tie, and the proofs need distinct weights. So bids are ordered by `(value, rank)`, higher
first, where the rank is a seeded hash of the arrival's id and the bid's position in it.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Sequence
from itertools import accumulate, chain, compress
from typing import Any, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from stream_matcher.core.inventory import Bundle
from stream_matcher.events.ragged import as_array

# The constants of SplitMix64. Recorded streams replay differently if they change.
_STEP, _FIRST_FACTOR, _SECOND_FACTOR = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_MASK = 2**64 - 1
_MOST_SORTED_IN_PYTHON = 100

_Bits = TypeVar("_Bits", int, NDArray[np.uint64])
_Number = TypeVar("_Number", bound=np.generic)


def mix(key: _Bits, position: _Bits) -> _Bits:
    """The `position`-th of the 64-bit random numbers that `key` stands for. It takes arrays too."""
    bits = (key + (position + 1) * _STEP) & _MASK
    bits = ((bits ^ (bits >> 30)) * _FIRST_FACTOR) & _MASK
    bits = ((bits ^ (bits >> 27)) * _SECOND_FACTOR) & _MASK
    return bits ^ (bits >> 31)  # type: ignore[return-value]


class Offer(msgspec.Struct, gc=False):
    """The lists run in parallel, one entry a bid. A bid is named by its position in them."""

    seq: int
    """The arrival's place in its instance, from 1."""
    key: int
    """A seeded 64-bit hash of the arrival's id."""
    values: list[float]
    bundles: list[Bundle]
    items: list[int] | None = None
    """Each bid's item, numbered from 0 within the arrival. None where all are for one item."""
    progress: float = 0.0
    """Only with a window: the share of it that has passed. It never falls. Past 1, the arrival is late."""
    quantities: list[int] | None = None
    """The units of each of its slots that each bid asks for. None where all ask for one."""
    time: float = math.nan
    """The time that it is judged by, in seconds since 1970. NaN where the instance uses none."""

    def quantity(self, position: int) -> int:
        return 1 if self.quantities is None else self.quantities[position]

    def rank(self, position: int) -> int:
        return mix(self.key, position)

    def weight(self, position: int) -> tuple[float, int]:
        return self.values[position], mix(self.key, position)

    def best_first(self) -> list[int]:
        return [0] if len(self.values) == 1 else self.highest_first(dict(enumerate(self.values)))

    def highest_first(self, scores: dict[int, float]) -> list[int]:
        """The positions that have a score. Ranks break the ties."""
        if len(scores) > _MOST_SORTED_IN_PYTHON:
            positions = np.fromiter(scores, np.uint64)
            ranks = mix(np.full_like(positions, self.key), positions)
            rising = np.lexsort((ranks, np.fromiter(scores.values(), np.float64)))
            order: list[int] = positions[rising[::-1]].tolist()
            return order
        if len(set(scores.values())) == len(scores):
            return sorted(scores, key=scores.__getitem__, reverse=True)
        return sorted(scores, key=lambda position: (scores[position], self.rank(position)), reverse=True)


class Batch(msgspec.Struct, gc=False):
    """Arrivals of one instance, in their order, with their bids laid end to end. See `Offer` too.

    >>> batch = Batch.of([Offer(1, 7, [5.0, 2.0], [(0,), (1, 2)]), Offer(2, 8, [3.0], [(1,)])])
    >>> batch.starts, batch.slots.tolist(), batch.sizes
    ([0, 2, 3], [0, 1, 2, 1], [1, 2, 1])
    >>> batch.only([False, True, False]).offer(0).bundles
    [(1, 2)]
    """

    starts: list[int]
    """Row i made the bids from `starts[i]` up to `starts[i + 1]`."""
    values: array[float]
    slots: array[int]
    """The bundles, end to end."""
    sizes: list[int] = []
    """Of the bundles. Empty where each is one slot."""
    items: list[Any] = []
    """None for the bids of an arrival that has none. It may end before those."""
    quantities: list[int] = []
    """Empty where each bid asks for one unit."""
    seqs: list[int] = []
    keys: list[int] = []
    progress: list[float] = []
    times: list[float] = []
    """This and `progress` are empty where the instance uses no time."""
    _bundles: list[Bundle] | None = None
    _slot_starts: list[int] | None = None

    @classmethod
    def of(cls, offers: Iterable[Offer]) -> Batch:
        batch, bundles = cls([0], array("d"), array("q")), list[Bundle]()
        for row, offer in enumerate(offers):
            batch.values.fromlist(offer.values)
            bundles += offer.bundles
            batch.starts.append(len(batch.values))
            batch.give_items(row, offer.items)
            batch.quantities += offer.quantities or [1] * len(offer.values)
            batch.seqs.append(offer.seq)
            batch.keys.append(offer.key)
            batch.progress.append(offer.progress)
            batch.times.append(offer.time)
        batch.slots.extend(chain.from_iterable(bundles))
        batch._bundles, batch.quantities = bundles, _unless_all_one(batch.quantities)
        if len(batch.slots) > len(bundles):
            batch.sizes = [*map(len, bundles)]
        return batch

    def __len__(self) -> int:
        return len(self.starts) - 1

    def give_items(self, row: int, items: list[int] | None) -> None:
        """To a row's bids. Rows must get them in their order."""
        if items:
            self.items += [None] * (self.starts[row] - len(self.items)) + items

    def items_of(self, row: int) -> list[int] | None:
        """As an `Offer` has them."""
        items = self.items[self.starts[row] : self.starts[row + 1]]
        return items if items and items[0] is not None else None

    def quantity(self, bid: int) -> int:
        return self.quantities[bid] if self.quantities else 1

    def bundles(self, first: int = 0, end: int | None = None) -> list[Bundle]:
        """Of these bids, or all."""
        if not self.sizes:
            return [*zip(self.slots[first:end])]
        if self._bundles is None:
            slots, end_of_bundle, self._bundles = tuple(self.slots), 0, []
            for size in self.sizes:
                self._bundles.append(slots[end_of_bundle : (end_of_bundle := end_of_bundle + size)])
        return self._bundles[first:end]

    def bundle(self, bid: int) -> Bundle:
        return (self._bundles or self.bundles())[bid] if self.sizes else (self.slots[bid],)

    def offer(self, row: int) -> Offer:
        first, end = self.starts[row], self.starts[row + 1]
        bundles = self._bundles[first:end] if self._bundles else self.bundles(first, end)
        values = [self.values[first]] if end - first == 1 else self.values[first:end].tolist()
        offer = Offer(self.seqs[row], self.keys[row], values, bundles)
        if self.items:
            offer.items = self.items_of(row)
        if self.quantities and sum(quantities := self.quantities[first:end]) > end - first:
            offer.quantities = quantities
        if self.progress:
            offer.progress, offer.time = self.progress[row], self.times[row]
        return offer

    def part(self, start: int, stop: int) -> Batch:
        if start == 0 and stop >= len(self.starts) - 1:
            return self
        rows, starts = slice(start, stop), self.starts[start : stop + 1]
        bids = slots = slice(first := starts[0], starts[-1])
        if self.sizes:
            self._slot_starts = self._slot_starts or [0, *accumulate(self.sizes)]
            slots = slice(self._slot_starts[first], self._slot_starts[starts[-1]])
        return Batch(
            [each - first for each in starts],
            self.values[bids],
            self.slots[slots],
            self.sizes[bids],
            self.items[bids],
            self.quantities and _unless_all_one(self.quantities[bids]),
            self.seqs[rows],
            self.keys[rows],
            self.progress[rows],
            self.times[rows],
            self._bundles and self._bundles[bids],
        )

    def only(self, kept: Sequence[bool]) -> Batch:
        """With just the bids that are `kept`, and just the arrivals that still have one."""
        by_bid = np.frombuffer(bytes(kept), np.bool_)
        ends = np.append(0, by_bid.cumsum())[self.starts]
        by_row = ends[:-1] < ends[1:]
        rows = by_row.tobytes()
        columns: list[list[Any]] = [
            *([*compress(each, kept)] for each in (self.sizes, self.items)),
            _unless_all_one([*compress(self.quantities, kept)]),
            *([*compress(each, rows)] for each in (self.seqs, self.keys, self.progress, self.times)),
        ]
        return Batch(
            [0, *ends[1:][by_row].tolist()],
            array("d", np.asarray(self.values)[by_bid].tobytes()),
            array("q", np.asarray(self.slots)[by_bid.repeat(self.sizes or 1)].tobytes()),
            *columns,
        )


def _unless_all_one(quantities: list[int]) -> list[int]:
    return quantities if sum(quantities) > len(quantities) else []


class BidArrays:
    """A batch's bids in NumPy, for judging them all at once. Each arrival must have a bid."""

    def __init__(self, batch: Batch) -> None:
        self.starts = np.asarray(as_array("q", batch.starts))
        self.values = np.asarray(batch.values)
        self.slots = np.asarray(batch.slots)
        self.quantities = np.asarray(as_array("q", batch.quantities)) if batch.quantities else 1
        self._bundle_starts = np.asarray([0, *accumulate(batch.sizes[:-1])]) if batch.sizes else None

    def over_bundle(self, combine: np.ufunc, by_slot: Sequence[float]) -> NDArray[Any]:
        """For each bid, its slots' entries combined, as by `np.minimum`."""
        return self.by_bid(combine, np.asarray(by_slot)[self.slots])

    def by_bid(self, combine: np.ufunc, entries: NDArray[Any]) -> NDArray[Any]:
        """As `over_bundle`, from an entry for each of `slots`."""
        return entries if self._bundle_starts is None else combine.reduceat(entries, self._bundle_starts)

    def best(self, by_bid: NDArray[_Number]) -> NDArray[_Number]:
        """The highest for each arrival."""
        return np.maximum.reduceat(by_bid, self.starts[:-1])
