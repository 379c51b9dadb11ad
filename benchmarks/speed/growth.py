"""What an arrival costs when one size of its workload grows tenfold."""

from collections.abc import Iterator
from functools import partial

from benchmarks.speed.bench import Bench, Figures, Tables, spread
from benchmarks.speed.local_runs import engine_cost
from benchmarks.speed.streams import Stream
from benchmarks.speed.workloads import USUAL, WORKLOADS, with_units

_SIZES = ("arrivals", "instances", "slots", "capacity", "quantity")
_SHORT_SALES = {
    "many instances": {"instances": 500, "arrivals": 20, "slots": 10},
    "small sales": {"instances": 10, "arrivals": 200, "slots": 10},
}


def tables(bench: Bench) -> Tables:
    rows = [["Workload", *(size.capitalize() for size in _SIZES)]]
    for name in WORKLOADS:
        streams = dict(_streams(bench, name))
        _cost(bench.warm_up(name))
        results = bench.turns({(name, case): partial(_cost, stream) for case, stream in streams.items()})
        costs = {case: figures["cost"] for (_, case), figures in results.items()}
        bases = ("small", "small", "full", "full", "full")
        rows.append([name, *(spread(costs[a] / costs[b], 2) for a, b in zip(_SIZES, bases, strict=True))])
    return {"growth": rows}


def _streams(bench: Bench, name: str) -> Iterator[tuple[str, Stream]]:
    """Arrivals and instances grow from a smaller start, since they make a run ten times as long."""
    if name in _SHORT_SALES:
        small = full = _SHORT_SALES[name] | {"instances": bench.size(_SHORT_SALES[name]["instances"])}
    else:
        small = {"instances": 2, "arrivals": bench.size(5000, 50), "slots": bench.size(100, 20)}
        full = {"instances": 1, "arrivals": bench.size(USUAL.arrivals), "slots": bench.size(USUAL.slots, 20)}
    make = WORKLOADS[name]
    yield "small", make(**small)
    for size in ("arrivals", "instances"):
        yield size, make(**small | {size: 10 * small[size]})
    yield "full", (stream := make(**full))
    yield "slots", make(**full | {"slots": 10 * full["slots"]})
    yield "capacity", with_units(stream, capacity=10)
    yield "quantity", with_units(stream, capacity=10, quantity=10)


def _cost(stream: Stream) -> Figures:
    figures = engine_cost(stream.events[: stream.opens], stream.events[stream.opens :])
    return {"cost": 1e6 * figures["seconds"] / stream.arrivals}
