"""One unbroken spell of serving a partition: fetch, hand to the agent, decide, commit.

A tenure never recovers. Whatever goes wrong ends it, its memory is dropped, and the next one restores.
"""

from __future__ import annotations

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from stream_matcher.engine.instance import Instance
from stream_matcher.kafka.log import Log, Record
from stream_matcher.kafka.transaction import Writer
from stream_matcher.worker.batch_processor import BatchProcessor
from stream_matcher.worker.executor import Executor
from stream_matcher.worker.metrics import Metrics
from stream_matcher.worker.snapshot import Snapshot

T = TypeVar("T")

# A batch is whatever came in during the last commit, so a lone bid never waits for company.
_MOST_RECORDS = 8000
_MOST_BYTES = 8 * 1024 * 1024
# Keeps the lag true while a batch is slow.
_LONGEST_REST_SECONDS = 0.5


@dataclass
class Batch:
    """It keeps growing in the agent's channel until the agent takes it."""

    tenure: Tenure = field(repr=False)
    records: list[Record] = field(default_factory=list, repr=False)
    size: int = 0
    next_offset: int = 0
    taken: asyncio.Event = field(default_factory=asyncio.Event)
    done: asyncio.Event = field(default_factory=asyncio.Event)


class Tenure:
    def __init__(
        self,
        processor: BatchProcessor,
        writer: Writer,
        arrivals: Log,
        feed: Callable[[Batch], Awaitable[None]],
        metrics: Metrics,
        executor: Executor,
    ) -> None:
        self.snapshot = Snapshot(processor.summaries.values(), processor.checkpoint)
        self.arrivals = arrivals
        self.busy_since: float | None = None
        self.committing = False
        self._processor = processor
        self._writer = writer
        self._feed = feed
        self._metrics = metrics
        self._executor = executor
        self._waiting: Batch | None = None
        self._tidy_wanted = False
        self._failed = False
        self._tasks: asyncio.TaskGroup | None = None
        # Held from the first decision of a batch to its commit: in between, the book is ahead of the truth.
        self._unsettled = asyncio.Lock()
        arrivals.position = arrivals.readable_end = processor.checkpoint.offset

    @property
    def lag(self) -> int:
        return max(0, self.arrivals.readable_end - self.snapshot.checkpoint.offset)

    async def prove(self) -> None:
        """Commit an empty batch: it tries every permission, and fixes where a new partition starts."""
        await self._decide_and_commit([], self.arrivals.position, tidy=False)

    async def serve(self) -> None:
        """Runs until it is cancelled, or raises."""
        try:
            async with asyncio.TaskGroup() as self._tasks:
                await self._fetch()
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from failures.exceptions[0].__cause__
        finally:
            self._tasks = None

    async def settle(self) -> None:
        """Take no more batches, and wait for the one in hand."""
        self._tasks = None
        async with self._unsettled:
            pass

    def tidy(self) -> None:
        """Ask for old instances to be closed and dropped, once the backlog has been read."""
        self._tidy_wanted = True

    async def inspect(self, name: str, look: Callable[[Instance], T]) -> T | None:
        """Look at an instance as committed. None if this partition has no such instance."""

        def find_and_look() -> T | None:
            instance = self._processor.engine.find(name)
            return None if instance is None else look(instance)

        async def between_batches() -> T | None:
            async with self._unsettled:
                if self._tasks is None:
                    raise LookupError("the partition is being restored or handed over")
                return await asyncio.to_thread(find_and_look)

        # A caller that gives up must not release the lock while the thread still reads.
        return await asyncio.shield(between_batches())

    async def _fetch(self) -> None:
        handed_over = self.arrivals.position
        while True:
            records = await self.arrivals.read()
            if self._failed:  # aiokafka has swallowed the cancellation.
                return
            if self.arrivals.position == handed_over and not self._tidy_wanted:
                continue
            handed_over = self.arrivals.position
            batch, is_new = self._waiting or Batch(self), self._waiting is None
            batch.records += records
            batch.size += sum([len(record.value or b"") for record in records])
            batch.next_offset = handed_over
            if is_new:
                self._waiting = batch
                await self._feed(batch)
            if len(batch.records) >= _MOST_RECORDS or batch.size >= _MOST_BYTES:
                await batch.taken.wait()
            elif handed_over >= self.arrivals.readable_end:
                # With no backlog, one fetch after the commit costs far less than many during it.
                with suppress(TimeoutError):
                    async with asyncio.timeout(_LONGEST_REST_SECONDS):
                        await batch.done.wait()

    async def handle(self, batch: Batch) -> None:
        """The agent's work. It runs among the tenure's tasks, so a failure ends the tenure, not the agent."""
        if self._tasks is not None:
            with suppress(RuntimeError):  # The group is already shutting down.
                await asyncio.wait([self._tasks.create_task(self._handle(batch))])

    async def _handle(self, batch: Batch) -> None:
        async with self._unsettled:
            if self._tasks is None:
                return
            self._waiting = None
            batch.taken.set()
            records, batch.records = batch.records, []
            # Behind a backlog, an instance only seems idle, and retries for a closed one may still come.
            tidy = self._tidy_wanted and batch.next_offset >= self.arrivals.readable_end
            self._tidy_wanted &= not tidy
            self.busy_since = time.monotonic()
            try:
                if tidy or batch.next_offset != self.snapshot.checkpoint.offset:
                    await self._decide_and_commit(records, batch.next_offset, tidy=tidy)
            except BaseException:
                self._tasks, self._failed = None, True
                raise
            self.busy_since = None
            batch.done.set()

    async def _decide_and_commit(self, records: list[Record], next_offset: int, *, tidy: bool) -> None:
        decided = await self._executor.run(lambda: self._processor.decide(records, next_offset, tidy=tidy))
        if decided is None:
            return
        self.committing, started = True, time.perf_counter()
        await self._writer.commit(decided.outbox, next_offset)
        self.committing = False
        self._metrics.committed(decided, time.perf_counter() - started)
        self.snapshot.update(decided, self._processor.checkpoint)
        self._tidy_wanted |= decided.more_to_drop
