"""The right to write for one input partition, and the commit of a batch."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaProducer, TopicPartition, errors
from aiokafka.producer import sender as aiokafka_sender

from stream_matcher.kafka.connection import Connection
from stream_matcher.kafka.hangup import hang_up
from stream_matcher.kafka.log import REQUEST_TIMEOUT_MS
from stream_matcher.kafka.outbox import Outbox

# aiokafka retries for ever. Past this the commit is in doubt, and the partition is restored.
COMMIT_SECONDS = 30
_RETRY_MS = 20
# A transaction cannot begin until the markers of the last are written, which takes a few milliseconds.
# aiokafka would wait 20 before it asks again.
aiokafka_sender.BACKOFF_OVERRIDE = 0.005

Deliveries = dict[asyncio.Future[Any], str]
"""The topic of each batch that is on its way."""


class Writer:
    def __init__(self, connection: Connection, app_id: str, topic: str, partition: int) -> None:
        self._group = app_id
        self._input = TopicPartition(topic, partition)
        self._producer = AIOKafkaProducer(
            transactional_id=f"{app_id}.{partition}",
            transaction_timeout_ms=2 * COMMIT_SECONDS * 1000,
            request_timeout_ms=REQUEST_TIMEOUT_MS,
            retry_backoff_ms=_RETRY_MS,
            **connection.client_options(),
        )

    async def fence(self) -> None:
        """Shut out every earlier owner, and settle the transaction that it left open."""
        async with asyncio.timeout(COMMIT_SECONDS):
            await self._producer.start()

    async def check_not_fenced(self) -> None:
        """Raises if a later owner has shut this one out. It asks by a transaction that it aborts."""
        async with self._attempt():
            await self._begin()
            await self._send_offset(0)
            await self._producer.abort_transaction()

    async def commit(self, outbox: Outbox, next_offset: int) -> None:
        """Publish all of a batch or none. After an exception, nobody knows which."""
        async with self._attempt():
            await self._begin()
            deliveries = await self._send(outbox)
            # Not side by side: Kafka turns a batch away while the offset is joining the transaction,
            # and the retry costs far more than the overlap saves.
            await self._check(deliveries)
            await self._send_offset(next_offset)
            await self._end()

    @asynccontextmanager
    async def _attempt(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(COMMIT_SECONDS):
                yield
        except (errors.IllegalOperation, AssertionError):
            # aiokafka meets a refusal in the background, and then complains only of the state it is in.
            outcome = self._producer._txn_manager._transaction_waiter
            if outcome and outcome.done() and (cause := outcome.exception()):
                raise cause from cause.__cause__
            raise

    async def _begin(self) -> None:
        await self._producer.begin_transaction()

    async def _send(self, outbox: Outbox) -> Deliveries:
        # Every partition's first batch goes first, so that one request adds them all to the transaction.
        queued = [
            (place, topic, partition, batch)
            for (topic, partition), batches in outbox.batches.items()
            for place, batch in enumerate(batches)
        ]
        deliveries = {}
        for _, topic, partition, batch in sorted(queued, key=lambda each: each[0]):
            if partition not in await self._producer.partitions_for(topic):
                await self._producer.client.force_metadata_update()
            deliveries[await self._producer.send_batch(batch, topic, partition=partition)] = topic
        return deliveries

    async def _send_offset(self, next_offset: int) -> None:
        try:
            await self._producer.send_offsets_to_transaction({self._input: next_offset}, self._group)
        except errors.KafkaError as error:
            if isinstance(error.__cause__, errors.TopicAuthorizationFailedError):
                raise errors.TopicAuthorizationFailedError(self._input.topic) from None
            raise

    async def _check(self, deliveries: Deliveries) -> None:
        """aiokafka would commit even though a batch had been refused."""
        for delivery, topic in deliveries.items():
            try:
                await delivery
            except errors.BrokerResponseError as refusal:
                raise type(refusal)(topic) from None

    async def _end(self) -> None:
        # Give up before aiokafka asks again: the first request could still arrive, and commit a part of
        # the next transaction. The fence that follows a doubt makes such a straggler harmless.
        async with asyncio.timeout(REQUEST_TIMEOUT_MS / 1000 - 1):
            await self._producer.commit_transaction()

    async def abandon(self) -> None:
        await hang_up(self._producer)


@asynccontextmanager
async def fenced_writer(
    connection: Connection, app_id: str, topic: str, partition: int
) -> AsyncIterator[Writer]:
    writer = Writer(connection, app_id, topic, partition)
    try:
        await writer.fence()
        yield writer
    finally:
        await writer.abandon()
