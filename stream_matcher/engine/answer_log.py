"""The answer to each arrival of an instance, in about 40 bytes, so that a retry gets it again.

An arrival is known by a 128-bit hash of its id, in two halves, and its bids by a 64-bit fingerprint.
"""

from __future__ import annotations

from array import array
from collections.abc import Container, Iterable
from typing import get_args

import numpy as np
from xxhash import xxh3_64_intdigest

from stream_matcher.core.state import StateStore
from stream_matcher.events.ragged import as_array
from stream_matcher.events.vocabulary import Reason

REASONS: tuple[Reason, ...] = get_args(Reason)
_CODES = {reason: code for code, reason in enumerate(REASONS)}
_FEW_KEYS = 64
REFUSED, NO_ROOM = 0, -1


class AnswerLog:
    """New ids are entered first, then `record` gives them their answers."""

    def __init__(self, state: StateStore, seed: int) -> None:
        self.keys: array[int] = state.column("_answer.keys", "Q")
        """The first half of each hash, which also breaks ties."""
        self._checks: array[int] = state.column("_answer.checks", "Q")
        self.fingerprints: array[int] = state.column("_answer.bids", "Q")
        self._reasons: array[int] = state.column("_answer.reasons", "B")
        self._seed, self._check_seed = seed, seed ^ 1
        self.accepted = self._reasons.tobytes().count(_CODES["accepted"])
        self._index(len(self))

    def __len__(self) -> int:
        """The arrivals that have been answered."""
        return len(self._reasons)

    def _index(self, arrivals: int) -> None:
        """An open-addressed table of seqs, at most half full: a dict would take over 100 bytes an arrival."""
        size = max(64, 1 << (3 * arrivals).bit_length())
        self._table = array("I", [0]) * size
        self._mask = size - 1
        if len(self.keys) < _FEW_KEYS:
            self._place(range(1, len(self.keys) + 1))
            return
        narrowest = np.min_scalar_type(-2 * size)
        homes = (np.asarray(self.keys) & self._mask).astype(narrowest)
        order, steps = homes.argsort().astype(narrowest), np.arange(len(homes), dtype=narrowest)
        # In the order of their homes, each takes its home or else the cell after the last one taken.
        cells = np.maximum.accumulate(homes[order] - steps) + steps
        np.asarray(self._table)[cells[cells < size]] = order[cells < size] + 1
        self._place((order[cells >= size] + 1).tolist())

    def _place(self, seqs: Iterable[int]) -> None:
        table, mask = self._table, self._mask
        for seq in seqs:
            cell = self.keys[seq - 1] & mask
            while table[cell]:
                cell = (cell + 1) & mask
            table[cell] = seq

    def enter(self, ids: list[bytes], refused: Container[int], most: int) -> dict[int, int]:
        """Give the next seqs to the ids that are new, but not to `refused` rows, and not past `most` in all.

        Returns the other rows: each with the seq that its id has already, or `REFUSED`, or `NO_ROOM`.
        """
        keys, before = self.keys, len(self.keys)
        if 2 * (before + len(ids)) > len(self._table):
            self._index(before + len(ids))
        table, mask, count, others = self._table, self._mask, before, {}
        new_keys: list[int] = []
        new_checks: list[int] = []
        seed, check_seed = self._seed, self._check_seed
        for row, id in enumerate(ids):
            key = xxh3_64_intdigest(id, seed)
            cell = key & mask
            while seq := table[cell]:
                if seq > before:
                    at = seq - before - 1
                    same = new_keys[at] == key and new_checks[at] == xxh3_64_intdigest(id, check_seed)
                else:
                    same = keys[seq - 1] == key and self._is(seq, id)
                if same:
                    others[row] = seq
                    break
                cell = (cell + 1) & mask
            else:
                if count >= most or row in refused:
                    others[row] = NO_ROOM if count >= most else REFUSED
                    continue
                table[cell] = count = count + 1
                new_keys.append(key)
                new_checks.append(xxh3_64_intdigest(id, check_seed))
        keys += as_array("Q", new_keys)
        self._checks += as_array("Q", new_checks)
        return others

    def _is(self, seq: int, id: bytes) -> bool:
        return self._checks[seq - 1] == xxh3_64_intdigest(id, self._check_seed)

    def find(self, id: bytes) -> int:
        """The seq of the answered arrival with this id, or 0."""
        key = xxh3_64_intdigest(id, self._seed)
        cell = key & self._mask
        while (seq := self._table[cell]) and not (self.keys[seq - 1] == key and self._is(seq, id)):
            cell = (cell + 1) & self._mask
        return seq if seq <= len(self._reasons) else 0

    def record(self, fingerprints: array[int], reasons: list[Reason]) -> None:
        """For the next of the entered ids."""
        self.fingerprints += fingerprints
        self._reasons.frombytes(bytes(map(_CODES.__getitem__, reasons)))
        self.accepted += reasons.count("accepted")

    def withdraw_unanswered(self) -> None:
        if len(self.keys) > len(self):
            del self.keys[len(self) :], self._checks[len(self) :]
            self._index(len(self))

    def reason(self, seq: int, fingerprint: int) -> Reason | None:
        """What arrival `seq` was told, or None if it made other bids."""
        return REASONS[self._reasons[seq - 1]] if self.fingerprints[seq - 1] == fingerprint else None
