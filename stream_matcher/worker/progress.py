"""How a partition's agent is getting on: what `/readyz`, the metrics and the pages say of it."""

import time
from dataclasses import dataclass
from typing import Literal

from stream_matcher.kafka.checkpoint import Checkpoint
from stream_matcher.kafka.log import Log
from stream_matcher.worker.batch_processor import Decided
from stream_matcher.worker.snapshot import Snapshot

State = Literal["restoring", "serving", "unreachable", "not committing"]

_SLOW_COMMIT_SECONDS = 3.0


@dataclass(frozen=True)
class PartitionStatus:
    number: int
    state: State
    lag: int = 0
    snapshot: Snapshot | None = None
    held_up: int = 0
    """Input offsets that nobody may read yet, as they follow the start of a producer's open transaction."""


class Progress:
    """It outlasts restores, so a commit that fails again and again is not hidden by each fresh start."""

    def __init__(self, partition: int) -> None:
        self.snapshot: Snapshot | None = None
        """None while the partition is being restored."""
        self.restore_began = 0.0
        self.busy_since: float | None = None
        self.in_doubt = False
        """Whether input has been answered in a transaction whose end is not known."""
        self._partition = partition
        self._arrivals: Log | None = None
        self._commit_offset = 0
        self._commit_due_since: float | None = None

    def restored(self, snapshot: Snapshot, arrivals: Log) -> None:
        self.snapshot, self._arrivals = snapshot, arrivals
        if snapshot.checkpoint.offset >= self._commit_offset:
            self._commit_due_since = None

    def dropped(self) -> None:
        self.snapshot = self._arrivals = self.busy_since = None

    def committing(self, next_offset: int) -> None:
        assert self.snapshot is not None
        self.in_doubt = next_offset != self.snapshot.checkpoint.offset
        self._commit_offset = next_offset
        self._commit_due_since = self._commit_due_since or time.monotonic()

    def committed(self, decided: Decided, checkpoint: Checkpoint) -> None:
        assert self.snapshot is not None
        self.in_doubt, self._commit_due_since = False, None
        self.snapshot.update(decided, checkpoint)

    def status(self) -> PartitionStatus:
        snapshot, arrivals, due = self.snapshot, self._arrivals, self._commit_due_since
        if snapshot is None or arrivals is None:
            return PartitionStatus(self._partition, "restoring")
        state: State = "serving"
        if arrivals.trouble or arrivals.is_starved:
            state = "unreachable"
        elif due is not None and time.monotonic() - due > _SLOW_COMMIT_SECONDS:
            state = "not committing"
        return PartitionStatus(
            self._partition,
            state,
            lag=max(0, arrivals.readable_end - snapshot.checkpoint.offset),
            snapshot=snapshot,
            held_up=max(0, arrivals.high_watermark - arrivals.last_stable_offset),
        )
