"""An arrival as the algorithms see it, and the one strict order on all bids.

Real bids tie, and the proofs need distinct weights. So bids are ordered by `(value, rank)`, higher
first, where the rank is a seeded hash of the arrival's id and the bid's position in it.
"""

from array import array
from itertools import accumulate
from typing import TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from stream_matcher.offline.stock import Bundle

# The constants of SplitMix64. Recorded streams replay differently if they change.
_STEP, _FIRST_FACTOR, _SECOND_FACTOR = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_MASK = 2**64 - 1

_Bits = TypeVar("_Bits", int, NDArray[np.uint64])


def mix(key: _Bits, position: _Bits) -> _Bits:
    """The `position`-th of the 64-bit random numbers that `key` stands for. It takes arrays too."""
    bits = (key + (position + 1) * _STEP) & _MASK
    bits = ((bits ^ (bits >> 30)) * _FIRST_FACTOR) & _MASK
    bits = ((bits ^ (bits >> 27)) * _SECOND_FACTOR) & _MASK
    return bits ^ (bits >> 31)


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


class Offers:
    """A run of consecutive arrivals whose bids each ask for one slot, with the bids laid end to end."""

    def __init__(self, seq: int, keys: list[int], counts: list[int], values: list[float], slots: list[int]):
        self.seq = seq
        """The first arrival's."""
        self.keys = keys
        self.counts = counts
        """Each arrival's number of bids, never 0."""
        self.starts = list(accumulate(counts, initial=0))
        self.values = array("d", values)
        self.slots = array("I", slots)

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, at: int) -> Offer:
        start, end = self.starts[at], self.starts[at + 1]
        values, slots = self.values[start:end], self.slots[start:end]
        return Offer(self.seq + at, self.keys[at], values.tolist(), [*zip(slots)])
