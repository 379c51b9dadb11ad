"""Every `cancel` that an instance has taken, in the order in which they came."""

from __future__ import annotations

from array import array
from collections.abc import Sequence

from stream_matcher.core.state import StateStore

_COLUMNS = (("_cancel.seqs", "I"), ("_cancel.after", "I"), ("_cancel.fees", "d"), ("_cancel.refunds", "d"))


class CancelLog:
    seqs: Sequence[int] = ()
    """Of the arrivals that were cancelled."""
    after: Sequence[int] = ()
    """How many arrivals had come by then."""
    fees: Sequence[float] = ()
    refunds: Sequence[float] = ()

    def __init__(self, state: StateStore) -> None:
        self._state = state
        self._columns: list[array[float]] = []
        self._numbers = array("I")
        """By seq: the place of its cancel, from 1, or else 0."""
        if _COLUMNS[0][0] in state:
            self._open_columns()
        self.refunded: float = sum(self.refunds, 0.0)
        for number, seq in enumerate(self.seqs, 1):
            self._index(seq, number)

    def __len__(self) -> int:
        return len(self.seqs)

    def __contains__(self, seq: int) -> bool:
        return seq < len(self._numbers) and self._numbers[seq] > 0

    def fee_and_refund(self, seq: int) -> tuple[float, float]:
        return self.fees[self._numbers[seq] - 1], self.refunds[self._numbers[seq] - 1]

    def add(self, seq: int, after: int, fee: float, refund: float) -> None:
        seqs, afters, fees, refunds = self._columns or self._open_columns()
        seqs.append(seq)
        afters.append(after)
        fees.append(fee)
        refunds.append(refund)
        self.refunded += refund
        self._index(seq, len(seqs))

    def _open_columns(self) -> list[array[float]]:
        """Only on need: most instances have no cancel, and each column costs a little in every batch."""
        columns = [self._state.column(*each) for each in _COLUMNS]
        self.seqs, self.after, self.fees, self.refunds = self._columns = columns
        return self._columns

    def _index(self, seq: int, number: int) -> None:
        if seq >= len(self._numbers):
            self._numbers.frombytes(bytes(self._numbers.itemsize * (seq + 64 - len(self._numbers))))
        self._numbers[seq] = number
