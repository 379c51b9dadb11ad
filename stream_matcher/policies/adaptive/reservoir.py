"""A uniform sample of the arrivals so far, of bounded size."""

from itertools import accumulate

import numpy as np

from stream_matcher.core.batch import Batch, Offer
from stream_matcher.core.state import StateStore
from stream_matcher.policies.adaptive.demand import Demand, Ints
from stream_matcher.solvers.bids import Bids

# Room is counted in claims: one slot of one bid.
LEAST_ROOM = 2**14
MOST_ROOM = 2**19
_ROOM_PER_ROOT_SLOT = 2500
_FEWEST_ARRIVALS = 32
_ALL_KEYS = 2**64


class Reservoir:
    """Keeps the arrivals whose key, a seeded hash, is below a limit, and halves the limit when full.

    Swapping single arrivals in and out would rewrite the journal's columns each time. This way they
    only grow, but for one rewrite each time that the stream doubles.
    """

    def __init__(self, state: StateStore, slots: int) -> None:
        self._state = state
        self._room = min(max(LEAST_ROOM, int(_ROOM_PER_ROOT_SLOT * slots**0.5)), MOST_ROOM)
        self._most_claims = self._room // _FEWEST_ARRIVALS
        self._added_up_to = 0
        self._open_columns()

    def _open_columns(self) -> None:
        self._bids = Bids(self._state.under("sample."))
        self._seqs = self._state.column("sample.seqs", "I")
        self._claims = self._state.column("sample.slots", "I")
        self._halvings = self._state.column("halvings", "I")
        self._key_limit = _ALL_KEYS >> len(self._halvings)

    @property
    def share_kept(self) -> float:
        return self._key_limit / _ALL_KEYS

    def add(self, offer: Offer) -> None:
        if offer.key >= self._key_limit or offer.seq <= self._added_up_to:
            return
        if sum(map(len, offer.bundles)) > self._most_claims:
            offer = _best_bids(offer, self._most_claims)
        self._bids.add(offer)
        self._seqs.append(offer.seq)
        self._make_room(offer.seq)

    def add_all(self, batch: Batch) -> None:
        """As `add` for each, which then passes them over."""
        for row, key in enumerate(batch.keys):
            if key < self._key_limit:
                self.add(batch.offer(row))
        self._added_up_to = batch.seqs[-1]

    def _make_room(self, seq: int) -> None:
        while len(self._claims) > self._room:
            bids, seqs = self._bids, np.array(self._seqs)
            self._halvings.append(seq)
            self._state.forget("sample.")
            self._open_columns()
            kept = bids.keys() < self._key_limit
            self._bids.take_over(bids, kept)
            self._seqs.fromlist(seqs[kept].tolist())

    def contents(self) -> tuple[Demand, Ints]:
        """The bids, and the `seq` of each arrival."""
        return Demand.of(self._bids.table()), np.array(self._seqs, dtype=np.int64)


def _best_bids(offer: Offer, most_claims: int) -> Offer:
    """Cut a huge arrival down, so that it cannot crowd out all others."""
    order = offer.best_first()
    claims = accumulate(len(offer.bundles[position]) for position in order)
    kept = order[: max(1, sum(so_far <= most_claims for so_far in claims))]
    items = None if offer.items is None else [offer.items[at] for at in kept]
    values, bundles = [offer.values[at] for at in kept], [offer.bundles[at] for at in kept]
    return Offer(offer.seq, offer.key, values, bundles, items)
