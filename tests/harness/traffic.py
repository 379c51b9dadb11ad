"""Seeded events for the fault scenarios, with the retries and mistakes that real producers make."""

import random
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import get_args

from stream_matcher.events.vocabulary import Problem
from stream_matcher.policies.registry import policies_for
from tests.harness.records import Event

_START = datetime(2026, 3, 1, tzinfo=UTC)


def sale(
    name: str,
    arrivals: int,
    *,
    problem: str = "matching",
    policy: str = "sample-and-price",
    changing: bool = False,
) -> list[Event]:
    """One instance from `open` to `close`. Slots are scarce, so that a forgotten award is sold again.

    A `changing` one also has cancellations and, unless it is a forest, quantities, new stock and expiry.
    """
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
    if changing:
        events = _with_cancels(rng, events if problem == "forest" else _with_stock(rng, events))
    return [*events, {"type": "close", "instance": name}]


def _with_stock(rng: random.Random, events: list[Event]) -> list[Event]:
    """An event is changed in place, so that its retries stay equal to it."""

    def minute(number: int) -> str:
        return (_START + timedelta(minutes=number)).isoformat()

    opening, changed, added = events[0], events[:1], []
    slots = opening["slots"]
    alone = len(slots) == 1
    opening["slots"] = {slot: 1 if alone else rng.choice([0, 1, 3]) for slot in slots}
    opening["expires"] = {slot: minute(rng.randrange(len(events) // 2, len(events))) for slot in slots[::3]}
    for number, event in enumerate(events[1:]):
        if event["type"] == "arrival" and "time" not in event:
            event["time"] = minute(number)
            if not alone and rng.random() < 0.3:
                event["bids"][0]["quantity"] = 2
            if added and rng.random() < 0.2:
                event["bids"][-1]["slots"][0] = rng.choice(added)
        changed.append(event)
        if number % 15 == 7:
            # Under an arrival's id, which is apart from those of stock. It may leave less than is held.
            stock = {"type": "stock", "instance": opening["instance"], "id": f"bidder-{number}"}
            stock["slots"] = {rng.choice(slots[1::3] or slots): rng.randrange(2 if alone else 5)}
            if not alone and number % 2:
                added.append(f"added-{number}")
                stock["slots"][added[-1]] = 2
                stock["expires"] = {added[-1]: minute(number + 25)}
            changed += [stock] * rng.choice([1, 1, 2])
    return changed


def _with_cancels(rng: random.Random, events: list[Event]) -> list[Event]:
    """Of winners and losers, some twice, and a few of an arrival that never was."""
    changed, ids = [], []
    for event in events:
        changed.append(event)
        if event["type"] == "arrival":
            ids.append(event["id"])
            if rng.random() < 0.25:
                cancel = {
                    "type": "cancel",
                    "instance": event["instance"],
                    "id": rng.choice([*ids[-30:], "nobody", "nobody-1"]),
                }
                changed.append(cancel | ({"fee": 5} if cancel["id"].endswith("1") else {}))
    return changed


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


def sales(
    count: int = 12, arrivals: int = 100, prefix: str = "sale", *, changing: bool = False
) -> list[Event]:
    """Matching instances under the paper's policy and greedy. Twelve reach every partition of four."""
    policies = ("sample-and-price", "sample-and-price", "greedy")
    return interleave(
        sale(f"{prefix}-{n}", arrivals, policy=policies[n % 3], changing=changing) for n in range(count)
    )


def every_policy(arrivals: int, prefix: str = "sale", *, changing: bool = False) -> list[Event]:
    """One instance for each problem that each registered policy serves."""
    return interleave(
        sale(f"{prefix}-{problem}-{policy}", arrivals, problem=problem, policy=policy, changing=changing)
        for problem in get_args(Problem)
        for policy in policies_for(problem)
    )


def split(events: Sequence[Event], *shares: float) -> list[Sequence[Event]]:
    """Cut a stream at the given shares of its length."""
    cuts = [0, *(int(len(events) * share) for share in shares), len(events)]
    return [events[start:end] for start, end in pairwise(cuts)]
