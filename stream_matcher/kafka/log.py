"""Reads one partition's committed records, from an offset that the caller chooses.

aiokafka's consumer would copy each record into a dataclass, share one long poll among all partitions
and reset a lost position by itself. So this module speaks through the client beneath it.
"""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from itertools import islice
from typing import Any, Protocol, TypeAlias

from aiokafka import AIOKafkaClient, TopicPartition, errors
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest

from stream_matcher.kafka.connection import Connection
from stream_matcher.kafka.unpacking import Fetched

Client: TypeAlias = AIOKafkaClient

REQUEST_TIMEOUT_MS = 15_000
_READ_UNCOMMITTED, _READ_COMMITTED = 0, 1
_EARLIEST, _LATEST = -2, -1
_FETCH_BYTES = 2 * 1024 * 1024
_MOST_RECORDS = 20_000
_LONG_POLL_MS = 500
_RETRY_SECONDS = 0.2
_IDLE_SECONDS = 0.02


class Record(Protocol):
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]


@asynccontextmanager
async def open_client(connection: Connection) -> AsyncIterator[AIOKafkaClient]:
    client = AIOKafkaClient(request_timeout_ms=REQUEST_TIMEOUT_MS, **connection.client_options())
    try:
        await client.bootstrap()
        yield client
    finally:
        await client.close()


class Log:
    """Retries for as long as the broker is away, and shows that in `trouble`."""

    def __init__(
        self, client: AIOKafkaClient, topic: str, partition: int, *, committed_only: bool = True
    ) -> None:
        self.position = 0
        """The next offset to read. It passes markers and aborted records too."""
        self.readable_end = 0
        """As of the last fetch, like the next two."""
        self.high_watermark = 0
        """Past every record, those of open transactions included."""
        self.last_stable_offset = 0
        """Where the first open transaction begins, or else the high watermark."""
        self.trouble: errors.KafkaError | None = None
        self._client = client
        self._partition = TopicPartition(topic, partition)
        self._isolation = _READ_COMMITTED if committed_only else _READ_UNCOMMITTED
        self._fetched: Fetched | None = None
        client.add_topic(topic)

    async def start(self) -> int:
        return await self._offset(_EARLIEST, self._isolation)

    async def end(self) -> int:
        """Past every record, those of open transactions included."""
        return await self._offset(_LATEST, _READ_UNCOMMITTED)

    async def stable_end(self) -> int:
        """Where the first open transaction begins, or else the end."""
        return await self._offset(_LATEST, _READ_COMMITTED)

    async def read(self) -> list[Record]:
        """The next records; none if a long poll brings none. Raises `OffsetOutOfRangeError`."""
        if self._fetched is None:
            self._fetched = await self._fetch()
        try:
            records = list(islice(self._fetched._records_iterator, _MOST_RECORDS))
        except UnicodeDecodeError:
            self._fetched = await self._fetch(lenient=True)
            return await self.read()
        self.position = max(self.position, self._fetched.next_fetch_offset)
        if len(records) < _MOST_RECORDS:
            self._fetched = None
        return records

    async def read_until(self, end: int) -> AsyncIterator[list[Record]]:
        while self.position < end:
            yield await self.read()

    async def _fetch(self, *, lenient: bool = False) -> Fetched:
        topic, partition = self._partition
        wanted = [(topic, [(partition, self.position, _FETCH_BYTES)])]
        asked = time.monotonic()
        answer = await self._ask(
            lambda: FetchRequest(_LONG_POLL_MS, 1, _FETCH_BYTES, self._isolation, wanted)
        )
        _, _, end, stable_end, *rest = answer
        self.high_watermark, self.last_stable_offset = end, stable_end
        self.readable_end = stable_end if self._isolation == _READ_COMMITTED else end
        aborted = next((field for field in rest if isinstance(field, list)), None)
        data = rest[-1] or b""
        if not data and time.monotonic() - asked < _IDLE_SECONDS:
            await asyncio.sleep(_IDLE_SECONDS)  # The embedded broker answers a long poll at once.
        return Fetched(self._partition, data, aborted, self.position, self._isolation, lenient=lenient)

    async def _offset(self, which: int, isolation: int) -> int:
        topic, partition = self._partition
        answer = await self._ask(lambda: OffsetRequest(-1, isolation, [(topic, [(partition, which)])]))
        return int(answer[3])

    async def _ask(self, request: Callable[[], object]) -> tuple[Any, ...]:
        """The leader's answer for this partition."""
        while True:
            try:
                answer = await self._ask_once(request())
            except errors.KafkaError as error:
                # Code 78 is a new leader that does not know its end offset yet.
                if not error.retriable and getattr(error, "errno", None) != 78:
                    raise
                if self.trouble is not None:
                    await asyncio.sleep(_RETRY_SECONDS)
                self.trouble = error
                await self._client.force_metadata_update()
            else:
                self.trouble = None
                return answer

    async def _ask_once(self, request: object) -> tuple[Any, ...]:
        topic = self._partition.topic
        if topic in self._client.cluster.unauthorized_topics:
            raise errors.TopicAuthorizationFailedError(topic)
        leader = self._client.cluster.leader_for_partition(self._partition)
        if leader is None or leader < 0:
            raise errors.LeaderNotAvailableError(topic)
        response = await self._client.send(leader, request)
        answer: tuple[Any, ...] = response.topics[0][1][0]
        if answer[1]:
            raise errors.for_code(answer[1])(topic)
        return answer
