"""The worker as a whole: it connects, joins the group, and serves the partitions that it is given."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from prometheus_client import CollectorRegistry

from stream_matcher.engine.instance import Instance, Summary
from stream_matcher.kafka.layout import Layout, prepare
from stream_matcher.kafka.topics import home_partition
from stream_matcher.worker.agents import MatcherApp
from stream_matcher.worker.executor import Executor
from stream_matcher.worker.membership import Membership
from stream_matcher.worker.metrics import Metrics
from stream_matcher.worker.partition import Partition, PartitionStatus
from stream_matcher.worker.retry import end_tasks, retry
from stream_matcher.worker.settings import Settings
from stream_matcher.worker.tenure import Tenure
from stream_matcher.worker.watchdog import watch_readiness, watch_topics

logger = logging.getLogger(__name__)
T = TypeVar("T")

_SETTLE_SECONDS = 4.0
_STUCK_SECONDS = 600


class Worker:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._metrics = Metrics(self.partitions, settings.instance_series)
        self._executor = Executor()
        self._assignments: asyncio.Queue[set[int]] = asyncio.Queue()
        self._membership = Membership(settings, self._assign)
        self._assigned: set[int] | None = None
        self._layout: Layout | None = None
        self._owned: dict[int, tuple[Partition, asyncio.Task[None]]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._failures: asyncio.Queue[BaseException] = asyncio.Queue()
        self._stopping = False

    async def run(self) -> None:
        """Until cancelled. Raises `KafkaFailure` where only a person can help."""
        self._layout = layout = await retry("Connecting", self._prepare, self.settings.connection)
        app = MatcherApp(self.settings.app_id)
        shortest = min(self.settings.keep_closed, self.settings.close_idle or float("inf"))
        app.timer(min(60.0, max(0.5, shortest / 4)))(self._tidy)
        await app.start()
        self._spawn(self._membership.run())
        self._spawn(self._follow_assignments(app, layout))
        self._spawn(watch_topics(self.settings, layout))
        self._spawn(watch_readiness(self.why_not_ready))
        try:
            raise await self._failures.get()
        finally:
            await end_tasks(*self._tasks)

    async def settle(self) -> bool:
        """Finish the batches in hand and take no more. False if a commit is left in doubt."""
        self._stopping = True
        return all(await asyncio.gather(*(each.settle(_SETTLE_SECONDS) for each, _ in self._owned.values())))

    async def _prepare(self) -> Layout:
        settings = self.settings
        layout = await prepare(
            settings.connection, settings.topics, settings.partitions, settings.replication_factor
        )
        logger.info(
            "Reading %s, with instances on %d partitions", layout.topics.arrivals, layout.pin.partitions
        )
        return layout

    def _assign(self, partitions: set[int]) -> None:
        self._assigned = partitions
        self._assignments.put_nowait(partitions)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Its failure ends `run`. A `TaskGroup` cancels only once, and could then wait for ever."""

        def ended(task: asyncio.Task[None]) -> None:
            self._tasks.discard(task)
            if not task.cancelled() and (failure := task.exception()):
                self._failures.put_nowait(failure)

        task = asyncio.create_task(work)
        task.add_done_callback(ended)
        self._tasks.add(task)
        return task

    async def _follow_assignments(self, app: MatcherApp, layout: Layout) -> None:
        while True:
            await self._assignments.get()
            await self._follow_assignment(app, layout)

    async def _follow_assignment(self, app: MatcherApp, layout: Layout) -> None:
        assigned = self._assigned or set()
        if self._stopping or assigned == self._owned.keys():
            return
        logger.info("Assigned partitions: %s", ", ".join(map(str, sorted(assigned))) or "none")
        await asyncio.gather(*map(self._give_up, self._owned.keys() - assigned))
        for number in sorted(assigned - self._owned.keys()):
            feed = await app.feed_of(number)
            partition = Partition(
                number, self.settings, layout, self._membership, self._metrics, self._executor, feed
            )
            self._owned[number] = partition, self._spawn(partition.run())

    async def _give_up(self, number: int) -> None:
        partition, task = self._owned[number]
        await partition.settle(_SETTLE_SECONDS)
        await end_tasks(task)
        del self._owned[number]

    async def _tidy(self) -> None:
        for tenure in self._tenures():
            tenure.tidy()

    def _tenures(self) -> list[Tenure]:
        return [partition.tenure for partition, _ in self._owned.values() if partition.tenure]

    # What follows is the view that the web pages are given.

    @property
    def registry(self) -> CollectorRegistry:
        return self._metrics.registry

    @property
    def url(self) -> str:
        return self.settings.url

    @property
    def homes(self) -> int | None:
        """How many partitions are homes to instances. None until connected."""
        return None if self._layout is None else self._layout.pin.partitions

    def partitions(self) -> list[PartitionStatus]:
        return [self._owned[number][0].status() for number in sorted(self._owned)]

    def why_not_ready(self) -> str | None:
        if self._stopping:
            return "stopping"
        if self._layout is None:
            return "not connected to Kafka"
        if not self._membership.connected:
            return "not in touch with the consumer group"
        if self._assigned != self._owned.keys():
            return "handing partitions over"
        for partition in self.partitions():
            if partition.state != "serving":
                return f"partition {partition.number} is {partition.state}"
        return None

    def why_not_healthy(self) -> str | None:
        """An absent broker is no reason: a restart would not bring it back."""
        started = [tenure.busy_since for tenure in self._tenures() if tenure.busy_since is not None]
        if started and time.monotonic() - min(started) > _STUCK_SECONDS:
            return f"a batch has been in hand for over {_STUCK_SECONDS} s"
        return None

    def summaries(self) -> list[Summary]:
        """Of this worker's open instances, and of the last few that it closed."""
        snapshots = [tenure.snapshot for tenure in self._tenures()]
        return [
            summary
            for snapshot in snapshots
            for summary in (*snapshot.open.values(), *snapshot.closed.values())
        ]

    def home(self, instance: str) -> int | None:
        """None until connected."""
        return None if self._layout is None else home_partition(instance, self._layout.pin.partitions)

    async def owners(self) -> dict[int, str]:
        return await self._membership.owners()

    async def inspect(self, name: str, look: Callable[[Instance], T]) -> T | None:
        """None if there is no such instance. Raises `LookupError` unless its partition is served here."""
        return await self._tenure_of(name).inspect(name, look)

    def recent_answers(self, name: str) -> list[bytes]:
        return self._tenure_of(name).snapshot.recent_answers(name)

    def _tenure_of(self, instance: str) -> Tenure:
        for partition, _ in self._owned.values():
            if partition.number == self.home(instance) and partition.tenure:
                return partition.tenure
        raise LookupError("this worker is not serving the instance's partition")
