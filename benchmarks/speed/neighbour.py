"""A slow neighbour: the latency of `greedy` sales while another partition of the worker solves flat out.

    python -m benchmarks.speed.neighbour [--broker HOST:PORT]

Each run starts a worker, times the sales by themselves, gives partition 0 a backlog that it cannot finish,
and times them again.
"""

import argparse
import itertools
import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from benchmarks.speed.kafka_runs import Figures, paced
from benchmarks.speed.rig import Rig
from benchmarks.speed.streams import Stream, home
from stream_matcher.analysis.generate import Workload, generate
from tests.harness.kafka import KafkaCluster

PARTITIONS, RATE, SECONDS = 4, 300, 6
NEIGHBOURS = {
    "reoptimize, matching": Workload(policy="reoptimize", arrivals=5000, slots=1000),
    "reoptimize, bundles": Workload("bundles", policy="reoptimize", arrivals=2000, slots=100, bids=2),
    "adaptive, small sales": Workload(policy="adaptive", arrivals=200, slots=10, capacity=5, bids=2),
}
_BACKLOG = 400_000


def _names(partitions: set[int]) -> Iterator[str]:
    return (name for n in itertools.count() if home(name := f"sale-{n}", PARTITIONS) in partitions)


def _sale(workload: Workload) -> list[bytes]:
    return [event for _, event in generate(replace(workload, name="template"))]


def _renamed(pairs: Iterator[tuple[str, bytes]], opens: int) -> Stream:
    names, events = zip(*pairs, strict=True)
    renamed = [
        event.replace(b"template-1", name.encode(), 1) for name, event in zip(names, events, strict=True)
    ]
    return Stream(list(names), renamed, opens)


def beside_a_neighbour(broker: str, neighbour: Workload) -> Figures:
    """Milliseconds, but for `cores`, which is what the worker used beside its neighbour."""
    names = [next(_names({partition})) for partition in range(1, PARTITIONS)]
    # A quarter of each phase warms up, and is not counted.
    phase = RATE * SECONDS * 4 // 3
    sale = _sale(Workload(policy="greedy", arrivals=2 * phase // len(names), capacity=10))[:-1]
    sales = _renamed(((name, event) for event in sale for name in names), len(names))
    slow = _sale(neighbour)
    backlog = _renamed(itertools.islice(((name, e) for name in _names({0}) for e in slow), _BACKLOG), 0)
    halfway = sales.opens + phase
    with Rig(broker, "worker", PARTITIONS) as rig:
        rig.open(sales)
        quiet = paced(rig, Stream(sales.names[:halfway], sales.events[:halfway], 0), sales.opens, RATE)
        with rig.frozen():
            rig.load(backlog, slice(None))
        cpu, started = rig.cpu_seconds(), time.perf_counter()
        busy = paced(rig, sales, halfway, RATE)
        cores = (rig.cpu_seconds() - cpu) / (time.perf_counter() - started)
        (worker,) = rig.workers.running
        assert worker.metric("stream_matcher_consumer_lag", partition="0") > 0, (
            "the neighbour ran out of work"
        )
        assert worker.metric("stream_matcher_errors_total") == 0
    figures = {
        f"{when} p{percent}": 1000 * float(np.percentile(waits[len(waits) // 4 :], percent))
        for when, waits in (("quiet", quiet), ("busy", busy))
        for percent in (50, 99)
    }
    return figures | {"p99 ratio": figures["busy p99"] / figures["quiet p99"], "cores": cores}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--broker", help="a running Apache Kafka, in place of a new one")
    parser.add_argument("--only", choices=NEIGHBOURS)
    arguments = parser.parse_args()
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    with ExitStack() as cleanup:
        broker = arguments.broker or cleanup.enter_context(KafkaCluster()).address
        for name in [arguments.only] if arguments.only else NEIGHBOURS:
            figures = beside_a_neighbour(broker, NEIGHBOURS[name])
            print(f"{name}:", ", ".join(f"{key} {value:.1f}" for key, value in figures.items()), flush=True)


if __name__ == "__main__":
    main()
