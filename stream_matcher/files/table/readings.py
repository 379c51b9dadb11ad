"""Settles cells that can be read in two ways, as `1,234` and `01/02/2026` can.

A cell that fits only one way is proof for its column. A column with no proof follows the others.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stream_matcher.files.table.rows import Column, Floats, Rows


class Proof(NamedTuple):
    row: int
    way: int


class Conflict(Exception):
    def __init__(self, column: Column, first: Proof, second: Proof) -> None:
        self.column, self.first, self.second = column, first, second


def proven_ways(rows: Rows, readings: Mapping[Column, Floats]) -> dict[Column, int | None]:
    """Each row of `readings` holds a cell's meaning in either way, or NaN. Raises `Conflict`."""
    ways: dict[Column, int] = {}
    for column, both in readings.items():
        fits = ~np.isnan(both)
        only = (rows.first(fits[:, way] & ~fits[:, 1 - way]) for way in (0, 1))
        proofs = sorted(Proof(row, way) for way, row in enumerate(only) if row is not None)
        if len(proofs) == 2:
            raise Conflict(column, *proofs)
        if proofs:
            ways[column] = proofs[0].way
    shared = next(iter(ways.values())) if len(set(ways.values())) == 1 else None
    return {column: ways.get(column, shared) for column in readings}


def first_in_doubt(rows: Rows, both: Floats) -> int | None:
    return rows.first(np.abs(both[:, 0] - both[:, 1]) > 0)
