"""Looks at topics, and creates or widens them."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.metadata import MetadataRequest

from stream_matcher.kafka.connection import Connection
from stream_matcher.kafka.internals import ask_any_broker
from stream_matcher.kafka.log import REQUEST_TIMEOUT_MS

_POLL_SECONDS = 0.1
_MOST_REPLICAS = 3


class Admin:
    def __init__(self, client: AIOKafkaAdminClient) -> None:
        self.client = client

    async def partitions(self, topic: str) -> int | None:
        """None if there is no such topic. Asking does not create it, whatever the broker's setting."""
        response = await ask_any_broker(
            self.client, MetadataRequest([topic], allow_auto_topic_creation=False)
        )
        (described,) = response.to_object()["topics"]
        if described["error_code"] == errors.UnknownTopicOrPartitionError.errno:
            return None
        _raise_for(described["error_code"], topic)
        return len(described["partitions"])

    async def ensure(
        self, topic: str, partitions: int, settings: dict[str, str], replicas: int | None = None
    ) -> int:
        """Create the topic unless it exists. Returns the partitions that it has."""
        if existing := await self.partitions(topic):
            return existing
        replicas = replicas or min(_MOST_REPLICAS, len((await self.client.describe_cluster())["brokers"]))
        settings = {"min.insync.replicas": str(replicas // 2 + 1), **settings}
        code = await self._create(NewTopic(topic, partitions, replicas, topic_configs=settings))
        if code in (errors.PolicyViolationError.errno, errors.InvalidConfigurationError.errno):
            # Managed clusters cap the tuning settings. Only the cleanup policy is essential.
            essential = {"cleanup.policy": settings["cleanup.policy"]}
            code = await self._create(NewTopic(topic, partitions, replicas, topic_configs=essential))
        if code != errors.TopicAlreadyExistsError.errno:
            _raise_for(code, topic)
        return await self._await_partitions(topic, 1)

    async def widen(self, topic: str, partitions: int) -> None:
        if (await self.partitions(topic) or 0) < partitions:
            try:
                await self.client.create_partitions({topic: NewPartitions(partitions)})
            except errors.TopicAuthorizationFailedError:
                raise errors.TopicAuthorizationFailedError(topic) from None
            except errors.InvalidPartitionsError:
                pass  # Another worker was quicker.
            await self._await_partitions(topic, partitions)

    async def settings(self, topic: str) -> dict[str, str]:
        (response,) = await self.client.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
        code, _, _, _, entries = response.resources[0]
        _raise_for(code, topic)
        return {name: value for name, value, *_ in entries}

    async def _create(self, topic: NewTopic) -> int:
        return int((await self.client.create_topics([topic])).topic_errors[0][1])

    async def _await_partitions(self, topic: str, least: int) -> int:
        async with asyncio.timeout(REQUEST_TIMEOUT_MS / 1000):
            while (count := await self.partitions(topic) or 0) < least:
                await asyncio.sleep(_POLL_SECONDS)
        return count


@asynccontextmanager
async def open_admin(connection: Connection) -> AsyncIterator[Admin]:
    client = AIOKafkaAdminClient(request_timeout_ms=REQUEST_TIMEOUT_MS, **connection.client_options())
    try:
        await client.start()
        yield Admin(client)
    finally:
        await client.close()


def _raise_for(code: int, topic: str) -> None:
    if code:
        raise errors.for_code(code)(topic)
