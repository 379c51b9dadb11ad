"""One large arrival must not stall its partition. Work is counted, not timed."""

import random

import pytest

from benchmarks.large_arrivals import chain
from stream_matcher import Matcher
from stream_matcher.policies.deferred_acceptance import DeferredAcceptance
from stream_matcher.solvers.incremental.owner import Owner


def calls_for(monkeypatch, counted, policy, bids):
    """How often a method is called for the bids, sent once into the sample and once after it."""
    calls, method = [], getattr(*counted)
    matcher, window = Matcher(), {"start": "2030-01-01T00:00:00Z", "end": "2030-01-02T00:00:00Z"}
    slots = sorted({bid["slots"][0] for bid in bids})
    matcher.open("sale", slots, problem="groups", policy=policy, window=window)
    with monkeypatch.context() as patch:
        patch.setattr(*counted, lambda *given: calls.append(1) or method(*given))
        answers = [matcher.bid("sale", time, bids, time=time) for time in window.values()]
    assert [answer.reason for answer in answers] == ["sampling", "accepted"]
    return len(calls)


@pytest.mark.parametrize(
    ("policy", "counted"),
    [("reoptimize", (Owner, "row")), ("sample-with-groups", (DeferredAcceptance, "_fallback"))],
)
def test_a_chain_ten_times_as_long_makes_about_ten_times_the_moves(monkeypatch, policy, counted):
    for count in (120, 1200):
        assert 0 < calls_for(monkeypatch, counted, policy, chain(count, random.Random(0))) < 12 * count
