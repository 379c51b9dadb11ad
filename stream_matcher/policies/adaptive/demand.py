"""Bids as flat arrays, with the few operations that a forecast needs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stream_matcher.events.ragged import spans
from stream_matcher.solvers.bids import BidTable

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Smaller values count as zero, so that no ratio of two values underflows.
_NEGLIGIBLE = 1e-60


def run_starts(labels: Ints) -> Ints:
    """Where each run of equal labels begins."""
    return np.flatnonzero(np.concatenate(([True], labels[1:] != labels[:-1])))


@dataclass(frozen=True)
class Demand:
    """One row a bid. A claim is one slot of one bid: `slots` has an entry for each claim."""

    values: Floats
    arrivals: Ints
    owners: Ints
    """Equal for alternatives, of which at most one wins. Those lie next to each other."""
    sizes: Ints
    slots: Ints

    @classmethod
    def of(cls, table: BidTable) -> Demand:
        """The table's bids that are worth anything."""
        bids = cls(table.values, table.arrivals, table.owners, np.diff(table.starts), table.slots)
        by_owner = np.argsort(table.owners, kind="stable")
        return bids.take(by_owner[table.values[by_owner] > _NEGLIGIBLE])

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def starts(self) -> Ints:
        """Each bid's first claim."""
        starts: Ints = self.sizes.cumsum() - self.sizes
        return starts

    @cached_property
    def claimants(self) -> Ints:
        """Each claim's bid."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @property
    def has_bundles(self) -> bool:
        return len(self.slots) > len(self.values)

    def total(self, by_claim: Floats) -> Floats:
        """The sum over each bid's claims."""
        return np.add.reduceat(by_claim, self.starts) if self.has_bundles else by_claim

    def take(self, rows: Ints) -> Demand:
        sizes = self.sizes[rows]
        claims = spans(self.starts[rows], sizes) if self.has_bundles else rows
        return Demand(self.values[rows], self.arrivals[rows], self.owners[rows], sizes, self.slots[claims])
