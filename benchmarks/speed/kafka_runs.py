"""The measurements on Kafka. Each returns one run's figures by name, after checking its output."""

import threading
import time
from collections import defaultdict, deque
from contextlib import closing

import numpy as np
from confluent_kafka import Consumer, TopicPartition

from benchmarks.speed.bench import Figures
from benchmarks.speed.contenders import WORKER, Contender
from benchmarks.speed.rig import PARTITIONS, Rig
from benchmarks.speed.streams import Stream, home
from tests.harness.records import Sender, client_settings


def throughput(
    broker: str,
    stream: Stream,
    warm_up: Stream,
    contender: Contender = WORKER,
    *,
    workers: int = 1,
    restore: bool = False,
) -> Figures:
    """Of a new process."""
    with Rig(broker, contender, workers) as rig:
        rig.play(warm_up.renamed("warm-"))
        figures = drain(rig, stream)
        if contender.is_worker:
            figures["journal"] = rig.journal_bytes() / (warm_up.arrivals + stream.arrivals)
        return figures | {"restore": rig.restore_seconds()} if restore else figures


def drain(rig: Rig, stream: Stream) -> Figures:
    """Arrivals for each second of wall time and of CPU time, and the megabytes that are resident after."""
    rig.play(stream[: stream.opens])
    rig.expect(timed := stream[stream.opens :])
    with rig.frozen():
        rig.load(timed)
        cpu = rig.cpu_seconds()
    started = time.perf_counter()
    rig.wait()
    wall, cpu, memory = time.perf_counter() - started, rig.cpu_seconds() - cpu, rig.megabytes()
    assert not rig.check()
    return {"wall": stream.arrivals / wall, "cpu": stream.arrivals / max(cpu, 0.01), "memory": memory}


def latency(rig: Rig, stream: Stream, rate: float) -> Figures:
    stream = rig.next_pass(stream)
    rig.play(stream[: stream.opens])
    figures = paced(rig, stream[stream.opens :], rate)
    assert not rig.check()
    return figures


def paced(rig: Rig, stream: Stream, rate: float) -> Figures:
    """Milliseconds from scheduled send to committed read. The first fifth warms up the connections."""
    rig.expect(stream)
    due: dict[int, deque[int]] = defaultdict(deque)
    for number, name in enumerate(stream.names):
        due[home(name, PARTITIONS)].append(number)
    settings = {**client_settings(rig.broker), "group.id": "none", "socket.nagle.disable": True}
    sender = Sender(rig.broker, rig.arrivals, partitioner="murmur2", linger_ms=5, socket_nagle_disable=True)
    sender.producer.list_topics(rig.arrivals)
    waits = [0.0] * len(stream.events)
    with closing(Consumer(settings)) as reader:
        places = [TopicPartition(rig.decisions, partition) for partition in due]
        for place in places:
            place.offset = reader.get_watermark_offsets(place)[1]
        reader.assign(places)
        start = time.perf_counter() + 1

        def send() -> None:
            for number, (name, event) in enumerate(zip(stream.names, stream.events, strict=True)):
                if (early := start + number / rate - time.perf_counter()) > 0:
                    time.sleep(max(early, 0.001))
                sender.producer.produce(rig.arrivals, event, name)
            sender.flush()

        (sending := threading.Thread(target=send)).start()
        for _ in waits:
            record = reader.poll(60)
            assert record is not None, "the contender stopped answering"
            number = due[record.partition()].popleft()
            waits[number] = time.perf_counter() - start - number / rate
        sending.join()
    median, tail = np.percentile(waits[len(waits) // 5 :], [50, 99])
    return {"p50": float(median) * 1000, "p99": float(tail) * 1000}
