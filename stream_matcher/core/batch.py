"""An arrival as the algorithms see it, and the one strict order on all bids.

Real bids tie, and the proofs need distinct weights. So bids are ordered by `(value, rank)`, higher
first, where the rank is a seeded hash of the arrival's id and the bid's position in it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from stream_matcher.core.inventory import Bundle
from stream_matcher.events.ragged import rows_between

# The constants of SplitMix64. Recorded streams replay differently if they change.
_STEP, _FIRST_FACTOR, _SECOND_FACTOR = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_MASK = 2**64 - 1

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
    """Only with a window: the share of it that has passed. It never falls."""

    def rank(self, position: int) -> int:
        return mix(self.key, position)

    def weight(self, position: int) -> tuple[float, int]:
        return self.values[position], mix(self.key, position)

    def best_first(self) -> list[int]:
        values = self.values
        distinct = len(set(values)) == len(values)
        return sorted(range(len(values)), key=values.__getitem__ if distinct else self.weight, reverse=True)


class Offers(msgspec.Struct, frozen=True):
    """A run of consecutive arrivals whose bids each ask for one slot, with the bids laid end to end."""

    seq: int
    """The first arrival's."""
    keys: NDArray[np.uint64]
    starts: NDArray[np.int64]
    """Arrival i made the bids from `starts[i]` up to `starts[i + 1]`, and at least one."""
    values: NDArray[np.float64]
    slots: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.keys)

    def part(self, start: int, stop: int) -> Offers:
        if stop - start == len(self):
            return self
        starts, bids = rows_between(self.starts, start, stop)
        return Offers(self.seq + start, self.keys[start:stop], starts, self.values[bids], self.slots[bids])

    def only(self, kept: NDArray[np.bool_]) -> Offers:
        """Those that are `kept`, as though they had come one after another."""
        counts = np.diff(self.starts)
        starts, bids = np.concatenate(([0], counts[kept].cumsum())), kept.repeat(counts)
        return Offers(self.seq, self.keys[kept], starts, self.values[bids], self.slots[bids])

    def best(self, by_bid: NDArray[_Number]) -> NDArray[_Number]:
        """The highest for each arrival."""
        return np.maximum.reduceat(by_bid, self.starts[:-1])

    def each(self, places: Iterable[int]) -> Iterator[Offer]:
        # A memoryview is quicker to slice than an array, and gives Python's own numbers.
        keys, starts, values, slots = self.keys.data, self.starts.data, self.values.data, self.slots.data
        for at in places:
            bids = slice(starts[at], starts[at + 1])
            yield Offer(self.seq + at, keys[at], values[bids].tolist(), [*zip(slots[bids])])  # type: ignore[arg-type]
