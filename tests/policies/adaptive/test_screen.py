"""Verdicts that are found in bulk are those that `decide` gives."""

import json
import random
from collections import Counter

import pytest

from stream_matcher.engine.engine import Engine
from stream_matcher.events.columns import Columns
from stream_matcher.policies.adaptive import Adaptive
from stream_matcher.policies.base import Policy
from tests.streams import arrival, at, bid, opening

ARRIVALS = 2500
WINDOW = {"expected_arrivals": None, "window": {"start": at(100), "end": at(ARRIVALS)}}


def sale(seed, problem="matching", slots=60, capacity=25, quantity=1, levels=None, expiring=False, **terms):
    draws, names = random.Random(seed), [f"s{slot}" for slot in range(slots)]
    terms = {"expected_arrivals": ARRIVALS, "max_bundle": 1 if problem == "matching" else 3} | terms
    if expiring:
        terms["expires"] = {name: at(draws.uniform(0.5, 1.2) * ARRIVALS) for name in names}
    events = [opening(dict.fromkeys(names, capacity), problem=problem, policy="adaptive", **terms)]
    for number in range(ARRIVALS):
        bids, first = [], draws.randrange(slots - 4)
        for _ in range(draws.randint(1, 4)):
            bundle, units = (
                draws.sample(names[first : first + 5], draws.randint(1, terms["max_bundle"])),
                draws.randint(1, quantity),
            )
            value = draws.randrange(levels) if levels else draws.lognormvariate(0, 0.6)
            item = {"item": draws.choice("pq")} if problem == "groups" else {}
            bids.append(bid(bundle, value * len(bundle) * units, quantity=units, **item))
        events.append(arrival(str(number), *bids, time=at(number)))
    return events


@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"levels": 3},
        {"capacity": 2, "slots": 500},
        {"capacity": 90, "quantity": 5},
        {"reserves": {"s1": 2, "s2": 1}},
        {"expiring": True},
        WINDOW,
        {"problem": "bundles"},
        {"problem": "bundles", "capacity": 1, "slots": 2000},
        {"problem": "groups", "capacity": 60},
        {"problem": "groups", "capacity": 40, "max_bundle": 1},
    ],
    ids=str,
)
def test_screening_changes_no_answer(shape, monkeypatch):
    records = [json.dumps(event).encode() for event in sale(1, **shape)]
    found, screen = Counter(), Adaptive.screen
    monkeypatch.setattr(Adaptive, "screen", lambda *given: found.update(sure := screen(*given)) or sure)
    screened = Engine().answer_all(Columns(records))
    monkeypatch.setattr(Adaptive, "screen", Policy.screen)
    assert screened == Engine().answer_all(Columns(records))
    assert sum(count for verdict, count in found.items() if isinstance(verdict, tuple)) > 20
