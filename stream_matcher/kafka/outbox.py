"""Everything that one transaction will write, packed into batches that the broker will take."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence

from aiokafka import TopicPartition
from aiokafka.codec import gzip_encode

from stream_matcher.engine.answers import Refusal
from stream_matcher.kafka.layout import Layout
from stream_matcher.kafka.records import GZIP, Headers, Record, RecordBatch

_BATCH_BYTES = 900 * 1024
_FRAMING_BYTES = 256
# A record's key and its sender's own headers travel with a dead letter only up to this size.
_MOST_EXTRAS_BYTES = 16 * 1024


def room(layout: Layout, topic: str) -> int:
    """For the key, value and headers of one record."""
    return layout.record_bytes[topic] - _FRAMING_BYTES


class Outbox:
    def __init__(self, layout: Layout, partition: int) -> None:
        self.batches: dict[TopicPartition, list[RecordBatch]] = {}
        self._layout = layout
        self._topics = layout.topics
        self._partition = partition
        self._now = time.time_ns() // 1_000_000

    def answers(self, keys: Sequence[bytes | None], answers: Sequence[bytes]) -> None:
        topic, partition = self._topics.decisions, self._partition % self._layout.pin.decision_partitions
        waiting: Iterator[tuple[bytes | None, bytes | None]] = zip(keys, answers, strict=True)
        first = next(waiting, None)
        while first is not None:
            first = self._add(topic, partition, *first).fill(self._now, waiting)

    def journal(self, key: bytes, value: bytes | None) -> None:
        self._add(self._topics.journal, self._partition, key, value)

    def event(self, key: bytes, value: bytes) -> None:
        """Put an event of the worker's own making in line with the users'."""
        self._add(self._topics.arrivals, self._partition, key, value)

    def forward(self, record: Record, key: bytes, home: int) -> bool:
        """False if the copy is more than the topic takes."""
        topic, value = self._topics.arrivals, record.value or b""
        headers = [*_own_headers(record), ("forwarded-from", b"%d:%d" % (self._partition, record.offset))]
        space = room(self._layout, topic) - _size(key, None, headers)
        if len(value) > space and len(gzip_encode(value)) > space - _FRAMING_BYTES:
            return False
        self._add(topic, home, key, value, headers, record.timestamp)
        return True

    def dead_letter(self, record: Record, refusal: Refusal) -> None:
        """The original bytes, in numbered parts if they are more than the topic takes."""
        topic, key, value = self._topics.dead_letters, short_key(record), record.value
        headers: Headers = [
            *_own_headers(record),
            ("code", refusal.code.encode()),
            ("message", refusal.message.encode()),
            ("topic", self._topics.arrivals.encode()),
            ("partition", b"%d" % self._partition),
            ("offset", b"%d" % record.offset),
        ]
        partition = self._partition % self._layout.dead_letter_partitions
        step = max(_FRAMING_BYTES, room(self._layout, topic) - _size(key, None, headers) - _FRAMING_BYTES)
        if value is None or len(value) <= step:
            self._add(topic, partition, key, value, headers)
            return
        starts = range(0, len(value), step)
        for number, start in enumerate(starts, 1):
            part = ("part", b"%d/%d" % (number, len(starts)))
            self._add(topic, partition, key, value[start : start + step], [*headers, part])

    def _add(
        self,
        topic: str,
        partition: int,
        key: bytes | None,
        value: bytes | None,
        headers: Headers | None = None,
        timestamp: int | None = None,
    ) -> RecordBatch:
        """Returns the batch that it went into."""
        batches = self.batches.setdefault(TopicPartition(topic, partition), [])
        space = room(self._layout, topic)
        record = (self._now if timestamp is None or timestamp < 0 else timestamp, key, value, headers or [])
        if _size(*record[1:]) > space:
            # Only what would not fit otherwise is compressed, and with the one codec that every client reads.
            batches.append(RecordBatch(0, GZIP, transactional=True))
        elif batches and batches[-1].add(*record):
            return batches[-1]
        else:
            batches.append(RecordBatch(min(space, _BATCH_BYTES), transactional=True))
        batches[-1].add(*record)
        return batches[-1]


def short_key(record: Record) -> bytes | None:
    return record.key and record.key[: _MOST_EXTRAS_BYTES // 2]


def _own_headers(record: Record) -> Headers:
    return record.headers if _size(None, None, record.headers) < _MOST_EXTRAS_BYTES // 2 else []


def _size(key: bytes | None, value: bytes | None, headers: Headers) -> int:
    framed = sum(len(name.encode()) + len(content or b"") + 10 for name, content in headers)
    return len(key or b"") + len(value or b"") + framed
