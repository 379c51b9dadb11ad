"""What an open instance holds, and whether `replay` lets go of closed ones."""

import gc
import tracemalloc

from benchmarks.speed import workloads
from benchmarks.speed.bench import Bench, Tables
from benchmarks.speed.local_runs import end_of_sample, feed, replay
from benchmarks.speed.streams import Stream
from stream_matcher.engine.engine import Engine


def tables(bench: Bench) -> Tables:
    """Each once, since they do not vary."""
    usual = workloads.usual(instances=1, arrivals=bench.size(100_000, 100))
    hotel = workloads.hotel(instances=1, arrivals=bench.size(50_000, 100))
    sample = usual[: end_of_sample(usual)]
    rows = [
        ["", "Memory"],
        ["Usual workload: for each bid in the sample", f"{_held(sample) / workloads.USUAL.bids:.0f} bytes"],
        ["Usual workload: for each arrival, once prices are set", f"{_held(usual):.0f} bytes"],
        ["Hotel: for each arrival, with its award and its cancel", f"{_held(hotel):.0f} bytes"],
    ]
    sale = workloads.many_instances(instances=1, arrivals=2, slots=3)
    for count in (bench.size(5000), bench.size(50_000)):
        sales = (sale.renamed(f"{number}-") for number in range(count))
        stream = Stream.of((pair for each in sales for pair in zip(each.names, each.events, strict=True)), 0)
        peak = replay(stream, bench.directory)["memory"]
        rows.append([f"`replay` of {count:,} instances, each closed in turn", f"{peak:.0f} MB"])
    return {"memory": rows}


def _held(stream: Stream) -> float:
    """Bytes for each arrival."""
    feed(Engine(), stream.events[:1000])  # Loads the code.
    feed(engine := Engine(), stream.events[:1])
    tracemalloc.start()
    feed(engine, stream.events[1:])
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return held / stream.arrivals
