"""Sends records to the arrivals topic, each to its instance's home, for a caller that blocks on a file."""

import asyncio
import codecs
import json
import time
from collections import defaultdict
from collections.abc import Coroutine, Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any, Self

import msgspec
from aiokafka import AIOKafkaProducer, errors

from stream_matcher.kafka.admin import open_admin
from stream_matcher.kafka.connection import Connection
from stream_matcher.kafka.diagnosis import check_connection, diagnose
from stream_matcher.kafka.errors import CLIENT_ERRORS
from stream_matcher.kafka.hangup import hang_up
from stream_matcher.kafka.layout import DEFAULT_PARTITIONS, ensure_arrivals, pinned_partitions
from stream_matcher.kafka.log import REQUEST_TIMEOUT_MS
from stream_matcher.kafka.topics import Topics, home_partition

# aiokafka's idempotent producer retries for ever.
PATIENCE_SECONDS = 60.0
_STOP_SECONDS = 2
_BATCH_BYTES = 512 * 1024
_home = lru_cache(maxsize=100_000)(home_partition)
_members = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode


class Sender:
    """A context manager. It creates the topic if need be. Every failure is a `KafkaFailure`."""

    def __init__(self, connection: Connection, topics: Topics, partitions: int | None = None) -> None:
        self._connection = connection
        self._topics = topics
        self._partitions = partitions or DEFAULT_PARTITIONS
        self._runner = asyncio.Runner()
        self._producer: AIOKafkaProducer = None

    def __enter__(self) -> Self:
        try:
            self._run(self._start())
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with self._runner, suppress(*CLIENT_ERRORS):
            if self._producer is not None:
                self._runner.run(asyncio.wait_for(hang_up(self._producer), _STOP_SECONDS))

    def send(self, records: Iterable[tuple[str | None, bytes | None]]) -> None:
        """Takes each value with its instance, and returns once the broker has stored them all."""
        by_partition: defaultdict[int, list[tuple[bytes | None, bytes | None]]] = defaultdict(list)
        for instance, value in records:
            if instance is None:
                by_partition[0].append((None, value))
            else:
                by_partition[_home(instance, self._partitions)].append((instance.encode(), value))
        self._run(self._send(by_partition))

    def _run(self, work: Coroutine[Any, Any, None]) -> None:
        try:
            self._runner.run(asyncio.wait_for(work, PATIENCE_SECONDS))
        except CLIENT_ERRORS as error:
            raise self._runner.run(diagnose(error, self._connection)) from error

    async def _start(self) -> None:
        await check_connection(self._connection)
        async with open_admin(self._connection) as admin:
            self._partitions = await ensure_arrivals(admin, self._topics, self._partitions)
        # A producer need not be allowed to read the journal: the worker forwards what is misplaced.
        with suppress(errors.TopicAuthorizationFailedError):
            pinned = await pinned_partitions(self._connection, self._topics)
            self._partitions = min(pinned or self._partitions, self._partitions)
        self._producer = AIOKafkaProducer(
            enable_idempotence=True,
            compression_type="zstd",
            max_batch_size=_BATCH_BYTES,
            request_timeout_ms=REQUEST_TIMEOUT_MS,
            **self._connection.client_options(),
        )
        await self._producer.start()

    async def _send(self, by_partition: dict[int, list[tuple[bytes | None, bytes | None]]]) -> None:
        await asyncio.gather(*(self._send_to(*each) for each in by_partition.items()))

    async def _send_to(self, partition: int, records: list[tuple[bytes | None, bytes | None]]) -> None:
        """One batch at a time, so that no record overtakes one that the broker refuses."""
        now, batch = time.time_ns() // 1_000_000, self._producer.create_batch()
        for key, value in records:
            if batch.append(timestamp=now, key=key, value=value) is None:
                await self._deliver(batch, partition)
                batch = self._producer.create_batch()
                batch.append(timestamp=now, key=key, value=value)
        await self._deliver(batch, partition)

    async def _deliver(self, batch: object, partition: int) -> None:
        delivery = await self._producer.send_batch(batch, self._topics.arrivals, partition=partition)
        await delivery


def renamed(value: bytes, instance: str) -> bytes:
    """A JSON object with another `instance`. Its other fields keep their spelling, mistakes included.

    >>> renamed(b'{"type": "close", "instance": 7}', "7-again")
    b'{"type":"close","instance":"7-again"}'
    """
    try:
        return msgspec.json.encode({**_members(value), "instance": instance})
    except ValueError:
        # What only the lenient parser reads: a byte-order mark, NaN, broken UTF-8.
        event = json.loads(value.removeprefix(codecs.BOM_UTF8).decode(errors="surrogateescape"))
        return json.dumps(event | {"instance": instance}).encode()
