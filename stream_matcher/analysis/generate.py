"""Synthetic streams, in constant memory.

A bid's value is the worth of its slots, times its bidder's means, times noise; all three are
log-normal. Arrivals are independent, so their order is random, as the guarantees assume.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np

from stream_matcher.engine.seller import Seller
from stream_matcher.engine.terms import Terms
from stream_matcher.events.decoding import decode
from stream_matcher.events.plain import Invalid, PlainArrival, PlainBid, PlainOpen
from stream_matcher.events.vocabulary import EventError, Problem

_encode = msgspec.json.Encoder().encode
_SLOTS_A_STEP = 20_000
_ITEMS = ("item-1", "item-2", "item-3")
_TYPICAL_WORTH = 20
_BUNDLE_BONUS = 0.1


@dataclass(frozen=True)
class Workload:
    problem: Problem = "matching"
    instances: int = 1
    arrivals: int = 1000
    """In each instance."""
    slots: int = 100
    bids: int = 5
    """In each arrival, as far as the slots allow. A forest's arrivals have one."""
    capacity: int = 1
    max_bundle: int = 3
    """For `bundles` only."""
    policy: str | None = None
    seed: int = 0
    window: float | None = None
    """Seconds. The instances then have a deadline in place of a count."""
    start: datetime = datetime(2026, 1, 1, tzinfo=UTC)
    name: str = "sale"
    """Instances are called sale-1, sale-2 and so on."""


def generate(workload: Workload) -> Iterator[tuple[str, bytes]]:
    """Each event as its instance and its JSON: the opens, the arrivals in turn, then the closes.

    Raises `EventError` at once for a workload that the engine would refuse.

    >>> [json for _, json in generate(Workload(arrivals=0, slots=1))][-1]
    b'{"type":"close","instance":"sale-1"}'
    """
    if workload.problem == "forest" and workload.slots < 2:
        raise EventError("invalid_event", "slots: a forest needs at least 2 vertices")
    if workload.window is not None and not workload.window > 0:
        raise EventError("invalid_event", "window: should be a positive number of seconds")
    slots = [f"slot-{number}" for number in range(1, workload.slots + 1)]
    names = [f"{workload.name}-{number}" for number in range(1, workload.instances + 1)]
    opening = _opening(workload, slots)
    event = decode(_encode(opening | {"instance": names[-1]}))
    if isinstance(event, Invalid):
        raise EventError(event.code, event.message)
    assert isinstance(event, PlainOpen)
    Seller(Terms.of(event))
    return _events(workload, names, slots, opening)


def _opening(workload: Workload, slots: list[str]) -> dict[str, Any]:
    opening: dict[str, Any] = {"type": "open", "instance": None, "problem": workload.problem}
    opening["slots"] = slots if workload.capacity == 1 else dict.fromkeys(slots, workload.capacity)
    if workload.window is None:
        opening["expected_arrivals"] = workload.arrivals
    else:
        end = workload.start + timedelta(seconds=workload.window)
        opening["window"] = {"start": workload.start, "end": end}
    if workload.problem == "bundles":
        opening["max_bundle"] = min(workload.max_bundle, workload.slots)
    if workload.policy is not None:
        opening["policy"] = workload.policy
    return opening


def _events(
    workload: Workload, names: list[str], slots: list[str], opening: dict[str, Any]
) -> Iterator[tuple[str, bytes]]:
    for number, name in enumerate(names):
        yield name, _encode(opening | {"instance": name, "seed": workload.seed + number})
    bidders = _Bidders(workload, slots)
    total = workload.instances * workload.arrivals
    for first in range(0, total, bidders.at_a_time):
        numbers = range(first, min(total, first + bidders.at_a_time))
        times = bidders.times(numbers, total)
        for number, bids, time in zip(numbers, bidders.bids(len(numbers)), times, strict=True):
            place, instance = divmod(number, workload.instances)
            name = names[instance]
            yield name, _encode(PlainArrival("arrival", name, f"bidder-{place + 1}", bids, time))
    for name in names:
        yield name, _encode({"type": "close", "instance": name})


class _Bidders:
    def __init__(self, workload: Workload, slots: list[str]) -> None:
        self._workload = workload
        # Apart, so that a window adds times and changes no bid.
        self._dice, self._clock = np.random.default_rng(workload.seed).spawn(2)
        self._names = np.array(slots, dtype=object)
        self._worth = _TYPICAL_WORTH * self._dice.lognormal(0, 0.5, len(slots))
        self._bids = 1 if workload.problem == "forest" else min(workload.bids, len(slots))
        self._width = {"forest": 2, "bundles": min(workload.max_bundle, len(slots))}.get(workload.problem, 1)
        self.at_a_time = max(1, _SLOTS_A_STEP // (self._bids * self._width))

    def bids(self, arrivals: int) -> Iterator[list[PlainBid]]:
        """The bids of each of so many arrivals."""
        count, width, dice = arrivals * self._bids, self._width, self._dice
        if width == 1:
            slots = self._distinct_slots(arrivals, self._bids).reshape(count, 1)
        else:
            slots = self._distinct_slots(count, width)
        in_bundles = self._workload.problem == "bundles"
        sizes = dice.integers(1, width + 1, count) if in_bundles else np.full(count, width)
        worth = self._worth[slots].cumsum(axis=1)[np.arange(count), sizes - 1]
        means = dice.lognormal(0, 0.6, arrivals).repeat(self._bids)
        values = worth * (1 + _BUNDLE_BONUS * (sizes - 1)) * means * dice.lognormal(0, 0.25, count)

        bundles = list(zip(*self._names[slots.T].tolist(), strict=True))
        if in_bundles:
            bundles = [bundle[:size] for bundle, size in zip(bundles, sizes.tolist(), strict=True)]
        in_groups = self._workload.problem == "groups"
        items = [_ITEMS[at % len(_ITEMS)] if in_groups else None for at in range(self._bids)]
        bids = list(map(PlainBid, bundles, values.round(2).tolist(), items * arrivals))
        return (bids[start:end] for start, end in pairwise(range(0, count + 1, self._bids)))

    def _distinct_slots(self, rows: int, each: int) -> np.typing.NDArray[np.int64]:
        """Steps round the circle of slots, too short to come back to the start."""
        slots = len(self._names)
        steps = self._dice.integers(1, slots // each + 1, (rows, each))
        return np.asarray((self._dice.integers(0, slots, (rows, 1)) + steps.cumsum(axis=1)) % slots)

    def times(self, numbers: range, total: int) -> list[datetime] | list[None]:
        """Rising through the window."""
        start, window = self._workload.start, self._workload.window
        if window is None:
            return [None] * len(numbers)
        shares = (np.array(numbers) + self._clock.random(len(numbers))) / total
        return [start + timedelta(milliseconds=int(after)) for after in shares * window * 1000]
