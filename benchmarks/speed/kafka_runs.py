"""The measurements on Kafka. Each returns one run's figures by name, after auditing its output."""

import re
import threading
import time
from collections import defaultdict, deque
from contextlib import closing

import numpy as np
from confluent_kafka import Consumer, TopicPartition

from benchmarks.speed.rig import Rig
from benchmarks.speed.streams import Stream, home
from tests.harness.records import Sender, client_settings

Figures = dict[str, float]


def throughput(broker: str, contender: str, stream: Stream, partitions: int = 4, workers: int = 1) -> Figures:
    with Rig(broker, contender, partitions, workers) as rig:
        return _drain(rig, stream)


def _drain(rig: Rig, stream: Stream) -> Figures:
    rig.open(stream)
    line = rig.finishing_line(stream)
    with rig.frozen():
        rig.load(stream, slice(stream.opens, None))
        cpu = rig.cpu_seconds()
    started = time.perf_counter()
    rig.wait_for(line)
    wall, cpu = time.perf_counter() - started, rig.cpu_seconds() - cpu
    rig.audit(stream)
    arrivals = len(stream.events) - stream.opens
    return {"wall": arrivals / wall, "cpu": arrivals / cpu}


def latency(broker: str, contender: str, stream: Stream, rate: float, partitions: int = 4) -> Figures:
    with Rig(broker, contender, partitions) as rig:
        rig.open(stream)
        waits = paced(rig, stream, stream.opens, rate)
        rig.audit(stream)
    # The first tenth warms up the connections.
    median, tail = np.percentile(waits[len(waits) // 10 :], [50, 99])
    return {"p50": float(median) * 1000, "p99": float(tail) * 1000}


def paced(rig: Rig, stream: Stream, first: int, rate: float) -> list[float]:
    """Send the events from `first` on. Returns the times from scheduled send to committed read."""
    events = list(zip(stream.names[first:], stream.events[first:], strict=True))
    due: dict[int, deque[int]] = defaultdict(deque)
    for number, (name, _) in enumerate(events):
        due[home(name, rig.partitions)].append(number)
    settings = {**client_settings(rig.broker), "group.id": "none", "socket.nagle.disable": True}
    sender = Sender(rig.broker, rig.arrivals, partitioner="murmur2", linger_ms=5, socket_nagle_disable=True)
    sender.producer.list_topics(rig.arrivals)
    waits = [0.0] * len(events)
    with closing(Consumer(settings)) as reader:
        places = [TopicPartition(rig.decisions, partition) for partition in due]
        for place in places:
            place.offset = reader.get_watermark_offsets(place)[1]
        reader.assign(places)
        start = time.perf_counter() + 1.5

        def send() -> None:
            for number, (name, event) in enumerate(events):
                if (early := start + number / rate - time.perf_counter()) > 0:
                    time.sleep(max(early, 0.001))
                sender.producer.produce(rig.arrivals, event, name)
            sender.flush()

        (sending := threading.Thread(target=send)).start()
        for _ in events:
            record = reader.poll(60)
            assert record is not None, f"{rig.contender} stopped answering"
            number = due[record.partition()].popleft()
            waits[number] = time.perf_counter() - start - number / rate
        sending.join()
    return waits


def worker_memory(broker: str, stream: Stream) -> Figures:
    with Rig(broker, "worker") as rig:
        rig.load(stream, slice(None))
        rig.wait_for(rig.finishing_line(stream))
        rig.audit(stream)
        return {"megabytes": rig.processes[0].memory_info().rss / 1e6}


def pricing_and_restore(broker: str, big: Stream, neighbour: Stream) -> Figures:
    """`big`, a single instance, is priced beside a neighbour's traffic, and later restored."""
    cut = next(at for at, answer in enumerate(big.answers) if at and b'"sampling"' not in answer)
    assert home(big.names[0], 4) != home(neighbour.names[0], 4)
    # The neighbour's arrivals come at 200 a second, and the one that ends the sample a second in.
    parts = [(neighbour, slice(1)), (big, slice(cut))]
    parts += [(neighbour, slice(1, 201)), (big, slice(cut, cut + 1)), (neighbour, slice(201, None))]
    timed, whole = _joined(parts), _joined([*parts, (big, slice(cut + 1, None))])
    with Rig(broker, "worker") as rig:
        rig.load(whole, slice(cut + 1))
        rig.wait_for(rig.finishing_line(whole, cut + 1))
        waits = paced(rig, timed, cut + 1, rate=200)
        rig.load(whole, slice(len(timed.events), None))
        rig.wait_for(rig.finishing_line(whole))
        rig.audit(whole)
        rig.workers.running[0].stop()
        started = time.perf_counter()
        rig.start_worker()
        restart = time.perf_counter() - started
        worker = rig.workers.running[0]
        assert worker.metric("stream_matcher_open_instances") == 2
        restore = max(map(float, re.findall(r"open instances in ([\d.]+) s", worker.log)))
    pricing = waits.pop(200)
    figures = {
        "pricing": pricing,
        "neighbour": max(waits[100:]) * 1000,
        "restore": restore,
        "restart": restart,
    }
    return figures | {"sampled": (cut - 1) * 5}


def _joined(parts: list[tuple[Stream, slice]]) -> Stream:
    def join(field: str) -> list:
        return [each for stream, part in parts for each in getattr(stream, field)[part]]

    joined = Stream(join("names"), join("events"), 0)
    joined.answers = join("answers")
    return joined
