"""Owning a partition: fence, restore, serve, and after any doubt all three again."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Literal

from stream_matcher.kafka.admin import open_admin
from stream_matcher.kafka.errors import KafkaFailure
from stream_matcher.kafka.layout import Layout
from stream_matcher.kafka.log import Log, open_client
from stream_matcher.kafka.transaction import fenced_writer
from stream_matcher.worker.executor import Executor
from stream_matcher.worker.membership import Membership
from stream_matcher.worker.metrics import Metrics
from stream_matcher.worker.restore import restore
from stream_matcher.worker.retry import retry
from stream_matcher.worker.settings import Settings
from stream_matcher.worker.snapshot import Snapshot
from stream_matcher.worker.tenure import Batch, Tenure

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class PartitionStatus:
    number: int
    state: Literal["restoring", "serving", "unreachable"]
    lag: int = 0
    snapshot: Snapshot | None = None


@dataclass
class Partition:
    number: int
    settings: Settings
    layout: Layout
    membership: Membership
    metrics: Metrics
    executor: Executor
    feed: Callable[[Batch], Awaitable[None]]
    tenure: Tenure | None = None

    def status(self) -> PartitionStatus:
        if self.tenure is None:
            return PartitionStatus(self.number, "restoring")
        state: Literal["serving", "unreachable"] = (
            "unreachable" if self.tenure.arrivals.trouble else "serving"
        )
        return PartitionStatus(self.number, state, self.tenure.lag, self.tenure.snapshot)

    async def run(self) -> None:
        """Until cancelled. Raises `KafkaFailure` where only a person can help."""
        await retry(f"Partition {self.number}", self._hold_tenure, self.settings.connection)

    async def settle(self, seconds: float) -> bool:
        """Let the batch in hand finish. False if its commit is still in doubt when time is up."""
        tenure = self.tenure
        if tenure is None:
            return True
        await asyncio.wait([asyncio.create_task(tenure.settle())], timeout=seconds)
        return not tenure.committing

    async def _hold_tenure(self) -> None:
        settings, number = self.settings, self.number
        await self._make_room_in_journal()
        await self.membership.confirm(number)
        started = time.perf_counter()
        async with (
            fenced_writer(settings.connection, settings.app_id, settings.topics.arrivals, number) as writer,
            open_client(settings.connection) as client,
        ):
            committed = await self.membership.committed(number)
            try:
                processor = await restore(client, settings, self.layout, number, committed)
            except KafkaFailure:
                # If a later owner has been writing meanwhile, nothing is wrong but this reading.
                await writer.check_not_fenced()
                raise
            arrivals = Log(client, settings.topics.arrivals, number)
            tenure = Tenure(processor, writer, arrivals, self.feed, self.metrics, self.executor)
            await tenure.prove()
            seconds = time.perf_counter() - started
            self.metrics.restores.observe(seconds)
            logger.info(
                "Partition %d: restored %d open instances in %.2f s; going on from offset %d",
                *(number, len(processor.summaries), seconds, processor.checkpoint.offset),
            )
            self.tenure = tenure
            try:
                await tenure.serve()
            except Exception:
                self.metrics.restarts.inc()
                raise
            finally:
                self.tenure = None

    async def _make_room_in_journal(self) -> None:
        """A partition added after the first start is home to no instance, but needs a checkpoint."""
        if self.number >= self.layout.pin.partitions:
            async with open_admin(self.settings.connection) as admin:
                await admin.widen(self.settings.topics.journal, self.number + 1)
