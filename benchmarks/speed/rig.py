"""One contender on fresh topics: start it, load its input, and read back what it wrote."""

from __future__ import annotations

import asyncio
import signal
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Self

import psutil
from aiokafka import AIOKafkaProducer
from confluent_kafka import Consumer, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from benchmarks.speed.streams import Stream, home
from stream_matcher.kafka.child_process import child_process
from tests.harness.records import Reader, client_settings
from tests.harness.waiting import wait_until
from tests.harness.workers import CHECKOUT, Workers, environment

_PEERS = CHECKOUT / "benchmarks" / "peers"
_PEERS_PYTHON = CHECKOUT / ".venv-peers" / "bin" / "python"
PEERS = {
    "faust": (sys.executable, "faust_table.py"),
    "quix": (str(_PEERS_PYTHON), "quix.py"),
    "copy": (sys.executable, "copy_loop.py"),
    "echo": (sys.executable, "copy_loop.py", "transactional"),
}
_PATIENCE = 1800


class Rig(ExitStack):
    """`contender` is a key of `PEERS`, or "worker"."""

    def __init__(self, broker: str, contender: str, partitions: int = 4, workers: int = 1) -> None:
        super().__init__()
        self.broker, self.contender, self.partitions, self._count = broker, contender, partitions, workers
        self.app_id = f"bench-{uuid.uuid4().hex[:8]}"
        self.arrivals, self.decisions = f"{self.app_id}.arrivals", f"{self.app_id}.decisions"
        self.processes: list[psutil.Process] = []

    def __enter__(self) -> Self:
        self._admin = AdminClient(client_settings(self.broker))
        topics = [NewTopic(name, self.partitions, 1) for name in (self.arrivals, self.decisions)]
        for created in self._admin.create_topics(topics).values():
            created.result()
        self.callback(self._delete_topics)
        settings = {**client_settings(self.broker), "group.id": "none", "fetch.wait.max.ms": 5}
        self._watcher = self.enter_context(closing(Consumer(settings)))
        directory = Path(self.enter_context(tempfile.TemporaryDirectory()))
        if self.contender == "worker":
            self.workers = self.enter_context(Workers(self.broker, self.app_id, directory))
            for _ in range(self._count):
                self.start_worker()
        else:
            python, script, *flags = PEERS[self.contender]
            command = [python, str(_PEERS / script), self.broker, self.app_id, str(self.partitions), *flags]
            log, env = directory / "log", environment({"TMPDIR": str(directory)})
            self.processes.append(psutil.Process(self.enter_context(child_process(command, log, env)).pid))
        return self

    def start_worker(self) -> None:
        worker = self.workers.start(partitions=self.partitions, session_timeout=60)
        self.processes.append(psutil.Process(worker.process.pid))

    def expected(self, stream: Stream) -> list[bytes]:
        return stream.events if self.contender in ("copy", "echo") else stream.answers

    def cpu_seconds(self) -> float:
        return sum(sum(process.cpu_times()[:2]) for process in self.processes)

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Lets a backlog build up in front of a contender that is already connected and warm."""
        for process in self.processes:
            process.send_signal(signal.SIGSTOP)
        yield
        for process in self.processes:
            process.send_signal(signal.SIGCONT)

    def load(self, stream: Stream, part: slice) -> None:
        asyncio.run(self._load(stream.names[part], stream.events[part]))

    async def _load(self, names: list[str], events: list[bytes]) -> None:
        now = int(time.time() * 1000)
        async with AIOKafkaProducer(bootstrap_servers=self.broker, max_batch_size=256 * 1024) as producer:
            batches = [producer.create_batch() for _ in range(self.partitions)]
            for name, event in zip(names, events, strict=True):
                where = home(name, self.partitions)
                while batches[where].append(key=name.encode(), value=event, timestamp=now) is None:
                    await producer.send_batch(batches[where], self.arrivals, partition=where)
                    batches[where] = producer.create_batch()
            for where, batch in enumerate(batches):
                if batch.record_count():
                    await producer.send_batch(batch, self.arrivals, partition=where)

    def finishing_line(self, stream: Stream, upto: int | None = None) -> dict[int, tuple[int, bytes]]:
        """For each partition, how many answers are due and the last of them."""
        part = Stream(stream.names[:upto], [], 0)
        due = part.by_partition(self.expected(stream)[:upto], self.partitions)
        return {partition: (len(answers), answers[-1]) for partition, answers in due.items()}

    def wait_for(self, line: dict[int, tuple[int, bytes]]) -> None:
        """Reads only the end of each partition, so that watching takes little from the two cores."""
        for partition, (count, last) in line.items():
            where = TopicPartition(self.decisions, partition, count - 1)
            deadline = time.monotonic() + _PATIENCE
            while self._end_of(where) < count:
                assert time.monotonic() < deadline, f"{self.contender} is stuck"
                assert all(each.status() != psutil.STATUS_ZOMBIE for each in self.processes), "it has exited"
                time.sleep(0.02)
            self._watcher.assign([where])
            wait_until(lambda last=last: self._sees(last), "the last answer", _PATIENCE)
            self._watcher.unassign()

    def _end_of(self, where: TopicPartition) -> int:
        try:
            return self._watcher.get_watermark_offsets(where)[1]
        except KafkaException:  # A new partition has no leader for a moment.
            return 0

    def _sees(self, answer: bytes) -> bool:
        while record := self._watcher.poll(0.2):
            if record.value() == answer:
                return True
        return False

    def open(self, stream: Stream) -> None:
        self.load(stream, slice(stream.opens))
        self.wait_for(self.finishing_line(stream, stream.opens))

    def audit(self, stream: Stream) -> None:
        published: dict[int, list[bytes]] = {}
        with closing(Reader(self.broker, self.decisions)) as reader:
            for record in reader.to_end():
                published.setdefault(record.partition(), []).append(record.value())
        expected = stream.by_partition(self.expected(stream), self.partitions)
        assert published == expected, f"{self.contender} published other answers than replay"

    def _delete_topics(self) -> None:
        ours = [name for name in self._admin.list_topics().topics if self.app_id in name]
        for deleted in self._admin.delete_topics(ours).values():
            deleted.result()
