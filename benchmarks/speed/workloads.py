"""The workloads. Each takes fields of `Workload` that change its sizes, as in `hotel(arrivals=5000)`."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import msgspec
import numpy as np

from benchmarks.speed.streams import Stream
from stream_matcher.analysis.generate import Workload, generate

USUAL = Workload(instances=10, arrivals=50_000, slots=1000, bids=5)
_ADAPTIVE = replace(USUAL, policy="adaptive", capacity=25)
_RESERVE = 20
_LONGEST_RUN = 3


def usual(**sizes: Any) -> Stream:
    """Five one-slot bids an arrival under `sample-and-price`, with string ids."""
    return _left_open(replace(USUAL, **sizes))


def whole_ids(**sizes: Any) -> Stream:
    return usual(whole_ids=True, **sizes)


def adaptive_reserve(**sizes: Any) -> Stream:
    """Five one-slot bids an arrival, capacity 25, and a reserve on one slot."""
    stream = _left_open(replace(_ADAPTIVE, **sizes))
    for at in range(stream.opens):
        opening = msgspec.json.decode(stream.events[at])
        stream.events[at] = msgspec.json.encode(opening | {"reserves": {"slot-1": _RESERVE}})
    return stream


def adaptive_bundles(**sizes: Any) -> Stream:
    """One bid an arrival, for 1 to 3 adjacent slots of capacity 25."""
    workload = replace(_ADAPTIVE, problem="bundles", max_bundle=_LONGEST_RUN, **sizes)
    opens = [*islice(generate(workload), workload.instances)]
    return Stream.of([*opens, *_adjacent_bids(workload, [name for name, _ in opens])], len(opens))


def hotel(**sizes: Any) -> Stream:
    """Under `greedy`: times, stays of up to 14 nights in 200 rooms, quantities, `meta`, a third cancelled."""
    typical = replace(USUAL, scenario="hotel", policy="greedy", capacity=200, max_bundle=14)
    return _left_open(replace(typical, **{"cancel_share": 1 / 3} | sizes))


def many_instances(**sizes: Any) -> Stream:
    """10,000 interleaved instances of 10 slots and 20 arrivals. Their opens and closes are timed too."""
    typical = replace(USUAL, instances=SHORT_SALES["many instances"], slots=10, arrivals=20)
    return _whole(replace(typical, **sizes))


def small_sales(**sizes: Any) -> Stream:
    """Under `adaptive`: 200 instances, each with 10 slots of capacity 5 and 200 arrivals, open to close."""
    typical = replace(_ADAPTIVE, instances=SHORT_SALES["small sales"], slots=10, capacity=5, arrivals=200)
    return _whole(replace(typical, **sizes))


WORKLOADS: dict[str, Callable[..., Stream]] = {
    "usual": usual,
    "whole ids": whole_ids,
    "adaptive, reserve": adaptive_reserve,
    "adaptive, bundles": adaptive_bundles,
    "hotel": hotel,
    "many instances": many_instances,
    "small sales": small_sales,
}
SHORT_SALES = {"many instances": 10_000, "small sales": 200}
"""Their instances. These two are scaled by instances, and the others by arrivals and slots."""


def scaled(name: str, scale: float) -> Stream:
    if name in SHORT_SALES:
        return WORKLOADS[name](instances=max(1, round(SHORT_SALES[name] * scale)))
    arrivals, slots = round(USUAL.arrivals * scale), round(USUAL.slots * scale)
    return WORKLOADS[name](arrivals=max(50, arrivals), slots=max(20, slots))


def with_retries(stream: Stream) -> Stream:
    """After each tenth arrival, an earlier one is sent again."""
    order = []
    for at in range(len(stream.events)):
        order += [at, at - 77] if at % 10 == 0 and at - 77 >= stream.opens else [at]
    return Stream.of(((stream.names[at], stream.events[at]) for at in order), stream.opens)


def with_units(stream: Stream, capacity: int, quantity: int = 1) -> Stream:
    """With each capacity, and each bid's quantity and value, so many times as large."""

    def changed(line: bytes) -> bytes:
        event = msgspec.json.decode(line)
        if event["type"] == "open":
            slots = event["slots"] if isinstance(event["slots"], dict) else dict.fromkeys(event["slots"], 1)
            event["slots"] = {slot: units * capacity for slot, units in slots.items()}
        for bid in event.get("bids", ()) if quantity > 1 else ():
            bid |= {"quantity": bid.get("quantity", 1) * quantity, "value": round(bid["value"] * quantity, 2)}
        return msgspec.json.encode(event)

    return Stream(stream.names, [*map(changed, stream.events)], stream.opens)


def _left_open(workload: Workload) -> Stream:
    return Stream.of([*generate(workload)][: -workload.instances], workload.instances)


def _whole(workload: Workload) -> Stream:
    return Stream.of(generate(workload), 0)


def _adjacent_bids(workload: Workload, names: list[str]) -> Iterator[tuple[str, bytes]]:
    """Valued as `generate` values a bundle, whose slots lie apart."""
    random, count = np.random.default_rng(workload.seed), workload.instances * workload.arrivals
    slots = [f"slot-{number}" for number in range(1, workload.slots + 1)]
    worth = np.cumsum([0, *(20 * random.lognormal(0, 0.5, len(slots)))])
    lengths = random.integers(1, _LONGEST_RUN + 1, count)
    firsts = random.integers(0, len(slots) - lengths + 1)
    ends = firsts + lengths
    values = (worth[ends] - worth[firsts]) * (0.9 + 0.1 * lengths) * random.lognormal(0, 0.65, count)
    rows = zip(firsts.tolist(), ends.tolist(), values.round(2).tolist(), strict=True)
    for number, (first, end, value) in enumerate(rows):
        place, instance = divmod(number, len(names))
        arrival = {"type": "arrival", "instance": names[instance], "id": workload.id("bidder", place + 1)}
        bids = [{"slots": slots[first:end], "value": value}]
        yield names[instance], msgspec.json.encode(arrival | {"bids": bids})
