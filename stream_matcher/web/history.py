"""A worker's last two minutes, second by second, so that a page opens with its charts drawn."""

from __future__ import annotations

import asyncio
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator

import msgspec
from prometheus_client.samples import Sample

from stream_matcher.web.view import WorkerView

_SECONDS_KEPT = 120


class Tick(msgspec.Struct):
    """One second's work."""

    arrivals: float = 0
    accepted: float = 0
    revenue: float = 0
    """Net of refunds, so it may be negative."""
    refunds: float = 0
    lag: int = 0
    latencies: dict[str, float] = {}
    """For each bound in seconds, how many answers took no longer."""

    @classmethod
    def sum(cls, ticks: Iterable[Tick]) -> Tick:
        total, latencies = cls(), Counter[str]()
        for tick in ticks:
            total.arrivals += tick.arrivals
            total.accepted += tick.accepted
            total.revenue += tick.revenue
            total.refunds += tick.refunds
            total.lag += tick.lag
            latencies.update(tick.latencies)
        total.latencies = dict(latencies)
        return total

    def latency(self, quantile: float) -> float | None:
        """Interpolated within its bucket, as Prometheus does.

        >>> Tick(latencies={"0.1": 0, "0.5": 10, "+Inf": 10}).latency(0.25)
        0.2
        """
        rank = quantile * self.latencies.get("+Inf", 0)
        if not rank:
            return None
        low, below = 0.0, 0.0
        for high, count in sorted((float(bound), count) for bound, count in self.latencies.items())[:-1]:
            if count >= rank:
                return low + (high - low) * (rank - below) / (count - below)
            low, below = high, count
        return low


def samples(worker: WorkerView, metric: str) -> Iterator[Sample]:
    for family in worker.registry.restricted_registry([f"stream_matcher_{metric}"]).collect():
        yield from family.samples


class History:
    def __init__(self, worker: WorkerView) -> None:
        self.ticks: deque[Tick] = deque(maxlen=_SECONDS_KEPT)
        """Oldest first."""
        self._worker = worker

    async def run(self) -> None:
        before, then = self._totals(), time.monotonic()
        while True:
            await asyncio.sleep(1)
            after, now = self._totals(), time.monotonic()
            seconds = now - then
            tick = Tick(
                (after.arrivals - before.arrivals) / seconds,
                (after.accepted - before.accepted) / seconds,
                (after.revenue - before.revenue) / seconds,
                (after.refunds - before.refunds) / seconds,
                after.lag,
                {bound: count - before.latencies[bound] for bound, count in after.latencies.items()},
            )
            self.ticks.append(tick)
            before, then = after, now

    def _totals(self) -> Tick:
        worker = self._worker
        arrivals = list(samples(worker, "arrivals_total"))
        refunds = sum(sample.value for sample in samples(worker, "refunds_total"))
        return Tick(
            sum(sample.value for sample in arrivals),
            sum(sample.value for sample in arrivals if sample.labels["outcome"] == "accepted"),
            sum(sample.value for sample in samples(worker, "revenue_total")) - refunds,
            refunds,
            sum(partition.lag for partition in worker.partitions()),
            {each.labels["le"]: each.value for each in samples(worker, "decision_latency_seconds_bucket")},
        )
