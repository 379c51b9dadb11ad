"""Every `stock` that an instance has taken, with its answer."""

from __future__ import annotations

from array import array
from collections.abc import Iterator

import msgspec

from stream_matcher.core.state import StateStore


class StockChange(msgspec.Struct, array_like=True, gc=False):
    """Stored as MessagePack, so a new field goes last and needs a default."""

    id: str
    slots: dict[str, int]
    expires: dict[str, float]
    """In seconds since 1970."""
    left: dict[str, int] = {}
    """As it was answered."""


_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(StockChange).decode


class StockLog:
    def __init__(self, state: StateStore) -> None:
        self._state = state
        self._numbers: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    def restore(self) -> Iterator[StockChange]:
        """All that are stored, in order. Read them before any other use."""
        for number in range(len(self._state.columns.get("_stock.ends", ()))):
            change = self._read(number)
            self._numbers[change.id] = number
            yield change

    def find(self, id: str) -> StockChange | None:
        return self._read(self._numbers[id]) if id in self._numbers else None

    def add(self, change: StockChange) -> None:
        changes, ends = self._columns()
        self._numbers[change.id] = len(ends)
        changes.frombytes(_encode(change))
        ends.append(len(changes))

    def _read(self, number: int) -> StockChange:
        changes, ends = self._columns()
        return _decode(changes[ends[number - 1] if number else 0 : ends[number]])

    def _columns(self) -> tuple[array[int], array[int]]:
        return self._state.column("_stock.changes", "B"), self._state.column("_stock.ends", "Q")
