"""Writing and reading topics with confluent-kafka, which shares no code with the product's client."""

import json
import logging
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    KafkaError,
    KafkaException,
    Message,
    Producer,
    TopicPartition,
)

from tests.harness.waiting import WAIT_SECONDS

Event = dict[str, Any]

# librdkafka reports every lost connection, which the fault tests cause on purpose.
_QUIET = logging.getLogger(__name__)
_QUIET.disabled = True


def client_settings(broker: str) -> dict[str, Any]:
    return {"bootstrap.servers": broker, "logger": _QUIET, "reconnect.backoff.max.ms": 500}


class Sender:
    """An idempotent producer with librdkafka's default partitioner (CRC32), unless `settings` differ."""

    def __init__(self, broker: str, topic: str, **settings: Any) -> None:
        dotted = {name.replace("_", "."): value for name, value in settings.items()}
        self.producer = Producer({**client_settings(broker), "enable.idempotence": True, **dotted})
        self._topic = topic
        self._failures: list[KafkaError] = []

    def send(self, events: Iterable[Event]) -> None:
        """Send each event, keyed by its instance, and wait until all are delivered."""
        for event in events:
            self.put(json.dumps(event).encode(), key=event["instance"].encode())
        self.flush()

    def put(self, value: bytes | None, key: bytes | None = None, **where: Any) -> None:
        """Queue one record as it is."""
        while True:
            try:
                return self.producer.produce(self._topic, value, key, on_delivery=self._delivered, **where)
            except BufferError:
                self.producer.poll(0.1)

    def flush(self) -> None:
        assert self.producer.flush(WAIT_SECONDS) == 0, "some records were not delivered in time"
        assert not self._failures, self._failures[0]

    def _delivered(self, error: KafkaError | None, _: Message) -> None:
        if error:
            self._failures.append(error)


def read(broker: str, topic: str, *, isolation: str = "read_committed") -> list[Message]:
    """Every record that the topic shows now, each partition in order."""
    with closing(Reader(broker, topic, isolation=isolation)) as reader:
        return list(reader.to_end())


class Reader:
    """Reads every partition of a topic from its start. It joins no group."""

    def __init__(self, broker: str, topic: str, *, isolation: str = "read_committed") -> None:
        self._topic = topic
        self._consumer = Consumer(
            {
                **client_settings(broker),
                "group.id": f"reader-{uuid.uuid4().hex}",
                "isolation.level": isolation,
                "enable.auto.commit": False,
                "enable.partition.eof": True,
                "fetch.wait.max.ms": 50,
            }
        )
        self._next: dict[int, int] = {}

    def to_end(self) -> Iterator[Message]:
        """The records that have become visible since the last call."""
        partitions = self._consumer.list_topics(self._topic, WAIT_SECONDS).topics[self._topic].partitions
        # Assigning again makes each partition report its end anew.
        self._consumer.assign(
            [TopicPartition(self._topic, p, self._next.get(p, OFFSET_BEGINNING)) for p in partitions]
        )
        unread = set(partitions)
        deadline = time.monotonic() + WAIT_SECONDS
        while unread:
            assert time.monotonic() < deadline, f"partitions {unread} of {self._topic} cannot be read"
            for record in self._consumer.consume(10_000, 0.05):
                if (error := record.error()) is None:
                    self._next[record.partition()] = record.offset() + 1
                    yield record
                elif error.code() == KafkaError._PARTITION_EOF:
                    unread.discard(record.partition())
                elif error.fatal():
                    raise KafkaException(error)
        self._consumer.unassign()

    def close(self) -> None:
        self._consumer.close()
