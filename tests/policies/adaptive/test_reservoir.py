import pytest

from stream_matcher.core.state import StateStore
from stream_matcher.policies.adaptive.reservoir import LEAST_ROOM, Reservoir
from tests.policies.adaptive.sales import offers_of


def test_a_long_stream_leaves_a_bounded_even_sample_and_a_short_journal():
    state, written, count = StateStore(), 0, 10_000
    reservoir = Reservoir(state, slots=10)
    for offer in offers_of([[(1, range(10))]] * count):
        reservoir.add(offer)
        if offer.seq % 50 == 0:
            written += sum(len(values) for name, _, values in state.changes() if name == "sample.slots")
    past, seqs, *_ = reservoir.contents()
    assert LEAST_ROOM / 3 < len(past.slots) <= LEAST_ROOM
    assert len(seqs) == pytest.approx(count * reservoir.share_kept, rel=0.1)
    assert seqs.mean() == pytest.approx(count / 2, rel=0.05)
    assert written < 10 * count


def test_a_huge_arrival_keeps_its_best_bids_and_evicts_nobody():
    reservoir = Reservoir(StateStore(), slots=1)
    for offer in offers_of([[(0.5, [0])], [(value, [0]) for value in range(2 * LEAST_ROOM)]]):
        reservoir.add(offer)
    past, seqs, *_ = reservoir.contents()
    assert seqs.tolist() == [1, 2]
    assert past.values[1:].min() > 1.9 * LEAST_ROOM
