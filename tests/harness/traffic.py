"""Seeded events for the fault scenarios, with the retries and mistakes that real producers make."""

import random
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import get_args

from stream_matcher.events.vocabulary import Problem
from stream_matcher.policies.registry import policies_for
from tests.harness.records import Event


def sale(
    name: str, arrivals: int, *, problem: str = "matching", policy: str = "sample-and-price"
) -> list[Event]:
    """One instance from `open` to `close`. Slots are scarce, so that a forgotten award is sold again."""
    rng = random.Random(name)
    slots = [f"slot-{number}" for number in range(1 if policy == "secretary" else max(4, arrivals // 8))]
    opening = {
        "type": "open",
        "instance": name,
        "problem": problem,
        "policy": policy,
        "slots": slots,
        "expected_arrivals": arrivals,
    }
    if problem == "bundles":
        opening["max_bundle"] = 2
    events = [opening]
    for number in range(arrivals):
        arrival = {"type": "arrival", "instance": name, "id": f"bidder-{number}"}
        if number % 50 == 20:
            events.append(rng.choice(events))
        if number % 50 == 40:
            events.append({**arrival, "bids": [{"slots": ["no-such-slot"], "value": 1}]})
        events.append({**arrival, "bids": _bids(rng, problem, slots)})
    return [*events, {"type": "close", "instance": name}]


def _bids(rng: random.Random, problem: str, slots: list[str]) -> list[Event]:
    size = 2 if problem in ("bundles", "forest") else 1
    count = 1 if problem == "forest" else min(3, len(slots))
    chosen = rng.sample(slots, min(size * count, len(slots) // size * size))
    bids = [
        {"slots": chosen[start : start + size], "value": round(rng.lognormvariate(3, 1), 2)}
        for start in range(0, len(chosen), size)
    ]
    if problem == "groups":
        return [{**bid, "item": f"item-{position % 2}"} for position, bid in enumerate(bids)]
    return bids


def interleave(sales: Iterable[Sequence[Event]]) -> list[Event]:
    """Merge instances so that all of them advance at the same pace."""
    placed = [(position / len(events), event) for events in sales for position, event in enumerate(events)]
    return [event for _, event in sorted(placed, key=lambda pair: pair[0])]


def sales(count: int = 12, arrivals: int = 100, prefix: str = "sale") -> list[Event]:
    """Matching instances under the paper's policy and greedy. Twelve reach every partition of four."""
    policies = ("sample-and-price", "sample-and-price", "greedy")
    return interleave(sale(f"{prefix}-{n}", arrivals, policy=policies[n % 3]) for n in range(count))


def every_policy(arrivals: int, prefix: str = "sale") -> list[Event]:
    """One instance for each problem that each registered policy serves."""
    return interleave(
        sale(f"{prefix}-{problem}-{policy}", arrivals, problem=problem, policy=policy)
        for problem in get_args(Problem)
        for policy in policies_for(problem)
    )


def split(events: Sequence[Event], *shares: float) -> list[Sequence[Event]]:
    """Cut a stream at the given shares of its length."""
    cuts = [0, *(int(len(events) * share) for share in shares), len(events)]
    return [events[start:end] for start, end in pairwise(cuts)]
