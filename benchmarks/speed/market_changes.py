"""What a `cancel` and a `stock` cost, and whether a sale with rolling stock slows as it ages."""

from functools import partial

import msgspec

from benchmarks.speed import workloads
from benchmarks.speed.bench import Bench, Figures, Tables, spread
from benchmarks.speed.local_runs import engine_cost

_POLICIES = ("greedy", "adaptive")
_STOCKS = 100
_NAMED_AND_EXISTING = ((2, 1000), (2, 100_000), (200, 1000), (200, 100_000))
_SMALL_BATCH = 100


def tables(bench: Bench) -> Tables:
    return {"cancel": _cancel(bench), "stock": _stock(bench), "rolling": _rolling(bench)}


def _each(before: list[bytes], timed: list[bytes], **how: int) -> Figures:
    """Microseconds and journal bytes for each timed event."""
    figures = engine_cost(before, timed, **how)
    return {"cost": 1e6 * figures["seconds"] / len(timed), "journal": figures["journal"] / len(timed)}


def _cancel(bench: Bench) -> list[list[str]]:
    rows = [
        ["Policy", "An arrival, µs", "A cancel after them ÷ an arrival", "A cancel among them ÷ an arrival"]
    ]
    for policy in _POLICIES:
        sizes = {"instances": 1, "arrivals": bench.size(10_000, 200), "slots": bench.size(200, 20)}
        opening, *events = workloads.hotel(policy=policy, **sizes).events
        arrivals, cancels = ([e for e in events if kind in e] for kind in (b'"arrival"', b'"cancel"'))
        runs = {
            "arrivals": partial(_each, [opening], arrivals),
            "cancels": partial(_each, [opening, *arrivals], cancels),
            "both": partial(_each, [opening], events),
        }
        runs["both"]()
        arrival, after, both = (figures["cost"] for figures in bench.turns(runs).values())
        among = (both * len(events) - arrival * len(arrivals)) / len(cancels)
        rows.append([f"`{policy}`", spread(arrival, 1), *(spread(c / arrival, 2) for c in (after, among))])
    return rows


def _stock(bench: Bench) -> list[list[str]]:
    rows = [["Policy", "Slots named", "Slots in the instance", "µs", "Journal bytes"]]
    for policy in _POLICIES:
        runs = {}
        for named, full in _NAMED_AND_EXISTING:
            existing = bench.size(full, named)
            sale = workloads.usual(instances=1, arrivals=2000, slots=existing, capacity=5, policy=policy)
            stocks = [_stock_event(sale.names[0], number, named) for number in range(1 + _STOCKS)]
            runs[named, existing] = partial(_each, [*sale.events[:1000], stocks[0]], stocks[1:], batch=1)
        for (named, existing), its in bench.turns(runs).items():
            rows.append([f"`{policy}`", str(named), f"{existing:,}", *map(spread, its.values())])
    return rows


def _stock_event(instance: str, number: int, named: int) -> bytes:
    """Half of its slots exist, and half are new."""
    names = [name for at in range(named // 2) for name in (f"slot-{at + 1}", f"new-{number}-{at}")]
    slots = dict.fromkeys(names, 6 + number % 2)
    return msgspec.json.encode({"type": "stock", "instance": instance, "id": f"s{number}", "slots": slots})


def _rolling(bench: Bench) -> list[list[str]]:
    young = bench.size(5000, 200)
    rows = [["Policy", f"After {young:,} arrivals, µs", f"After {10 * young:,}, µs", "Ratio"]]
    for policy in _POLICIES:
        runs = {}
        for age in (young, 10 * young):
            sizes = {"arrivals": 2 * age, "window": 2 * age, "slots": 100, "capacity": 5}
            events = workloads.usual(scenario="rolling", instances=1, policy=policy, **sizes).events
            half = len(events) // 2
            runs[policy, age] = partial(_each, events[:half], events[half:], batch=_SMALL_BATCH)
        new, old = (figures["cost"] for figures in bench.turns(runs).values())
        rows.append([f"`{policy}`", spread(new, 1), spread(old, 1), spread(old / new, 2)])
    return rows
