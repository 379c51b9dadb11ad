"""Anything that the contract allows must be decided, by every policy."""

import random
from typing import get_args

import pytest

from stream_matcher.events import limits
from stream_matcher.events.vocabulary import Problem
from stream_matcher.policies.registry import policies_for
from tests.streams import answers, random_stream

VALUES = [[0], [5e-324, 0], [limits.MAX_VALUE], [1e-300, 1, limits.MAX_VALUE]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("problem", "policy"),
    [(problem, policy) for problem in get_args(Problem) for policy in policies_for(problem)],
)
def test_extreme_values_counts_and_capacities_raise_nothing(problem, policy):
    for seed in range(16):
        rng, events = random.Random(seed), random_stream(problem, policy, 4 * seed, arrivals=30)
        terms = events[0]
        terms["expected_arrivals"] = [30, 0, 1, limits.MAX_EXPECTED_ARRIVALS][seed // 4]
        if problem != "forest" and rng.random() < 0.5:
            terms["slots"] = {name: rng.choice([1, limits.MAX_CAPACITY]) for name in terms["slots"]}
        for bid in (bid for event in events for bid in event.get("bids", [])):
            bid["value"] = rng.choice(VALUES[seed % 4])
        assert [each for each in answers(events) if each["type"] == "error"] == [], seed
