"""Decodes a large file's batches on other cores, while this process decides the ones before them."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import chain, cycle, islice
from typing import TYPE_CHECKING

from stream_matcher.events.columns import Columns
from stream_matcher.files.reader import read_batches
from stream_matcher.files.records import Batch
from stream_matcher.files.source import Source

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

# Decoding takes a little longer than deciding, so two keep the decider busy.
_FORKS = 2
# A small file is done before a fork would pay.
_FIRST_BATCHES = 2


def batches_with_columns(source: Source) -> Generator[tuple[Batch, Columns | None], None, None]:
    """A pipe is never read ahead: its writer may be waiting for the answers."""
    batches = read_batches(source)
    yield from map(_here, islice(batches, _FIRST_BATCHES))
    if source.size is not None and _cores() > 1 and (following := next(batches, None)):
        yield from _by_forks(chain([following], batches))
    yield from map(_here, batches)


def _here(batch: Batch) -> tuple[Batch, Columns | None]:
    return batch, Columns.of(batch.records)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _by_forks(batches: Iterator[Batch]) -> Iterator[tuple[Batch, Columns | None]]:
    with ExitStack() as stack:
        forks: list[_Fork] = []
        with suppress(OSError):
            for _ in range(_FORKS):
                forks.append(_Fork(forks))
                stack.callback(forks[-1].end)
        if not forks:
            yield from map(_here, batches)
        busy: deque[tuple[Batch, _Fork]] = deque()
        for fork, batch in zip(cycle(forks), batches):
            # A fork is sent nothing until its last result is in, so the two never both wait to write.
            done = [_collect(*busy.popleft())] if len(busy) == len(forks) else []
            fork.send(batch.records)
            busy.append((batch, fork))
            yield from done
        yield from (_collect(*each) for each in busy)


def _collect(batch: Batch, fork: _Fork) -> tuple[Batch, Columns | None]:
    try:
        return batch, fork.connection.recv()
    except (EOFError, OSError):  # It was killed, perhaps for memory.
        return _here(batch)


class _Fork:
    """A fork, and no other kind of process, because `Columns` must hash names as this process does."""

    def __init__(self, siblings: Sequence[_Fork]) -> None:
        from multiprocessing import Pipe

        self.connection, its_end = Pipe()
        self._pid = os.fork()
        if self._pid == 0:
            try:
                for fork in (self, *siblings):
                    fork.connection.close()
                _serve(its_end)
            finally:
                os._exit(0)
        its_end.close()

    def send(self, records: list[bytes]) -> None:
        with suppress(OSError):
            self.connection.send(records)

    def end(self) -> None:
        self.connection.close()
        with suppress(ChildProcessError):
            os.waitpid(self._pid, 0)


def _serve(parent: Connection) -> None:
    """Ends by an exception once the parent has hung up, or died."""
    while True:
        parent.send(Columns.of(parent.recv()))
