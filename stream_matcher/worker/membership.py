"""Shares the partitions among the workers, through a consumer group that reads no records."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition, errors
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor
from aiokafka.coordinator.protocol import ConsumerProtocol
from aiokafka.protocol.group import HeartbeatRequest

from stream_matcher.kafka.admin import open_admin
from stream_matcher.kafka.errors import CLIENT_ERRORS
from stream_matcher.worker.retry import retry
from stream_matcher.worker.settings import Settings

logger = logging.getLogger(__name__)

# A member's client id carries its address, so the group is also the directory of workers.
_CLIENT_ID = "stream-matcher@"
_CHECK_SECONDS = 1.0
_ANSWER_SECONDS = 5.0
_LEAVE_SECONDS = 2.0


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, settings: Settings, on_assigned: Callable[[set[int]], None]) -> None:
        self.connected = False
        """Whether the coordinator has lately confirmed this worker as a member."""
        self._settings = settings
        self._on_assigned = on_assigned
        self._consumer: AIOKafkaConsumer | None = None
        self._assigned: set[int] | None = None

    async def run(self) -> None:
        await retry("Joining the group", self._stay, self._settings.connection)

    async def _stay(self) -> None:
        session_ms = int(self._settings.session_timeout * 1000)
        self._consumer = consumer = AIOKafkaConsumer(
            group_id=self._settings.app_id,
            client_id=_CLIENT_ID + self._settings.url,
            enable_auto_commit=False,
            partition_assignment_strategy=[StickyPartitionAssignor],
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(1000, session_ms // 3),
            request_timeout_ms=session_ms + 10_000,
            metadata_max_age_ms=5000,
            **self._settings.connection.client_options(),
        )
        try:
            consumer.subscribe([self._settings.topics.arrivals], listener=self)
            await consumer.start()
            while True:
                self.connected = await self._is_current()
                if not self.connected:
                    logger.debug("The coordinator has not confirmed this member")
                # Nothing is fetched, as every partition is paused. This only brings errors to light.
                with suppress(TimeoutError):
                    async with asyncio.timeout(2 * _CHECK_SECONDS):
                        await consumer.getmany(timeout_ms=int(_CHECK_SECONDS * 1000))
        finally:
            self.connected, self._assigned = False, None
            await asyncio.wait([asyncio.create_task(consumer.stop())], timeout=_LEAVE_SECONDS)

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        # Serving goes on: most partitions come back, and fencing protects those that do not.
        self._assigned = None

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        assert self._consumer is not None
        self._consumer.pause(*assigned)
        self._assigned = {each.partition for each in assigned}
        self.connected = True
        self._on_assigned(self._assigned)

    async def confirm(self, partition: int) -> None:
        """Wait until the coordinator itself says that the partition is ours.

        A worker that wakes from a pause still believes its old assignment. Were it to fence on that
        belief, it would throw out the rightful owner.
        """
        while not (await self._is_current() and partition in (self._assigned or ())):
            await asyncio.sleep(0.1)

    async def _is_current(self) -> bool:
        assigned = self._assigned
        if self._consumer is None or assigned is None:
            return False
        group = self._consumer._coordinator
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                answer = await group._send_req(
                    HeartbeatRequest(group.group_id, group.generation, group.member_id)
                )
        except CLIENT_ERRORS:
            return False
        return answer.error_code == errors.NoError.errno and self._assigned is assigned

    async def committed(self, partition: int) -> int | None:
        async with open_admin(self._settings.connection) as admin:
            wanted = TopicPartition(self._settings.topics.arrivals, partition)
            offsets = await admin.client.list_consumer_group_offsets(
                self._settings.app_id, partitions=[wanted]
            )
        return int(offsets[wanted].offset) if wanted in offsets and offsets[wanted].offset >= 0 else None

    async def owners(self) -> dict[int, str]:
        """The URL of each partition's worker. Partitions are missing while the group rebalances."""
        async with open_admin(self._settings.connection) as admin:
            (response,) = await admin.client.describe_consumer_groups([self._settings.app_id])
        return {
            each.partition: client_id.removeprefix(_CLIENT_ID)
            for _, client_id, _, _, assignment in response.groups[0][5]
            if assignment
            for each in ConsumerProtocol.ASSIGNMENT.decode(assignment).partitions()
        }
