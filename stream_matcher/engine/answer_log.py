"""Every answer that an instance has given, in about 40 bytes each, so that a retry gets it again.

An arrival is known by a 128-bit hash of its id, and its bids by a 64-bit hash. A retry brings the
bids with it, so an award is repeated from the bid's position.
"""

from __future__ import annotations

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from stream_matcher.core.batch import Offer
from stream_matcher.core.state import StateStore
from stream_matcher.events.vocabulary import Reason

REASONS: tuple[Reason, ...] = get_args(Reason)
_CODES = {reason: code for code, reason in enumerate(REASONS)}
_ACCEPTED = _CODES["accepted"]
REJECTIONS = {reason: code for reason, code in _CODES.items() if code != _ACCEPTED}
_FEW_KEYS = 64


class AnswerLog:
    def __init__(self, state: StateStore) -> None:
        self._keys = state.column("_answer.keys", "Q")
        self._checks = state.column("_answer.checks", "Q")
        self._bids = state.column("_answer.bids", "Q")
        self._reasons: array[int] = state.column("_answer.reasons", "B")
        self._award_seqs = state.column("_award.seqs", "I")
        self._award_positions = state.column("_award.positions", "I")
        self.award_values = state.column("_award.values", "d")
        self.award_slots = state.column("_award.slots", "I")
        self.arrivals = len(self._keys)
        self.accepted = self._reasons.tobytes().count(_ACCEPTED)
        self.revenue: float = sum(self.award_values, 0.0)
        self._index(self.arrivals)

    def _index(self, arrivals: int) -> None:
        """An open-addressed table of seqs, at most half full: a dict would take over 100 bytes an arrival."""
        size = max(16, 1 << (3 * arrivals).bit_length())
        self._table = array("I", [0]) * size
        self._mask = size - 1
        self._room = size // 2
        if len(self._keys) < _FEW_KEYS:
            self._enter(range(1, len(self._keys) + 1))
            return
        narrowest = np.min_scalar_type(-2 * size)
        homes = (np.asarray(self._keys) & self._mask).astype(narrowest)
        order, steps = homes.argsort().astype(narrowest), np.arange(len(homes), dtype=narrowest)
        # In the order of their homes, each takes its home or else the cell after the last one taken.
        cells = np.maximum.accumulate(homes[order] - steps) + steps
        np.asarray(self._table)[cells[cells < size]] = order[cells < size] + 1
        self._enter((order[cells >= size] + 1).tolist())

    def _enter(self, seqs: Iterable[int]) -> None:
        table, mask = self._table, self._mask
        for seq in seqs:
            cell = self._keys[seq - 1] & mask
            while table[cell]:
                cell = (cell + 1) & mask
            table[cell] = seq

    def find(self, key: int, check: int) -> int:
        """The seq of the arrival with this id, or 0 if it is new. `record` must follow with the same id."""
        table, cell = self._table, key & self._mask
        while seq := table[cell]:
            if self._keys[seq - 1] == key and self._checks[seq - 1] == check:
                return seq
            cell = (cell + 1) & self._mask
        self._free_cell = cell
        return 0

    def record(self, offer: Offer, check: int, bids: int, outcome: Reason | list[int]) -> None:
        self._reasons.append(self.code(offer, outcome))
        self._keys.append(offer.key)
        self._checks.append(check)
        self._bids.append(bids)
        self._table[self._free_cell] = self.arrivals = offer.seq
        if self.arrivals > self._room:
            self._index(self.arrivals)

    def code(self, offer: Offer, outcome: Reason | list[int]) -> int:
        """Book the awards, if there are any, and give the code to record for the arrival."""
        if isinstance(outcome, str):
            return REJECTIONS[outcome]
        self._award_positions.fromlist(outcome)
        self.accepted += 1
        for position in outcome:
            self._award_seqs.append(offer.seq)
            self.award_values.append(offer.values[position])
            self.award_slots.extend(offer.bundles[position])
            self.revenue += offer.values[position]
        return _ACCEPTED

    def admit(self, keys: NDArray[np.uint64]) -> list[int]:
        """Enter a run of ids for `record_all`. If some may be retries, enter none and give their places."""
        if self.arrivals + len(keys) > self._room:
            self._index(self.arrivals + len(keys))
        first = self.arrivals + 1
        self._keys.frombytes(keys.tobytes())
        # Most find their home cell free, and NumPy enters those.
        cells, homes = np.asarray(self._table), (keys & self._mask).astype(np.intp)
        seqs = np.arange(first, first + len(keys), dtype=np.uint32)
        (free,) = (cells[homes] == 0).nonzero()
        cells[taken_homes := homes[free]] = seqs[free]
        (crowded,) = (cells[homes] != seqs).nonzero()
        table, mask, known = self._table, self._mask, self._keys
        taken, repeats = [], []
        for at, key in zip(crowded.tolist(), keys[crowded].tolist(), strict=True):
            cell = key & mask
            while (other := table[cell]) and known[other - 1] != key:
                cell = (cell + 1) & mask
            if other:
                repeats.append(at)
            else:
                table[cell] = first + at
                taken.append(cell)
        if repeats:
            cells[taken_homes] = cells[taken] = 0
            del known[self.arrivals :]
        return repeats

    def new_among(self, keys: NDArray[np.uint64], checks: NDArray[np.uint64]) -> NDArray[np.bool_]:
        """Which ids of a run have not been answered, and do not come earlier in it."""
        firsts: dict[tuple[int, int], int] = {}
        ids = enumerate(zip(keys.data, checks.data, strict=True))
        return np.array([not self.find(*id) and firsts.setdefault(id, at) == at for at, id in ids])

    def record_all(self, checks: NDArray[np.uint64], bids: NDArray[np.uint64], codes: bytearray) -> None:
        """Admitted ids beyond those that have a code are withdrawn."""
        self._reasons.frombytes(codes)
        self._checks.frombytes(checks[: len(codes)].tobytes())
        self._bids.frombytes(bids[: len(codes)].tobytes())
        self.arrivals += len(codes)
        if self.arrivals < len(self._keys):
            del self._keys[self.arrivals :]
            self._index(self.arrivals)

    def outcome(self, seq: int, bids: int) -> Reason | list[int] | None:
        """What arrival `seq` was told, or None if it made other bids than these."""
        if self._bids[seq - 1] != bids:
            return None
        if self._reasons[seq - 1] != _ACCEPTED:
            return REASONS[self._reasons[seq - 1]]
        awards = slice(bisect_left(self._award_seqs, seq), bisect_right(self._award_seqs, seq))
        return list(self._award_positions[awards])
