"""Runs the partitions' decisions in threads, so that a slow partition does not hold up a quick one.

A partition is slow if its last batch took more than a moment. Two rules follow from Python's running one
thread at a time:

- Threads that compete all finish late, so partitions take turns: the slow ones in one queue, the quick ones
  in another. A batch that outlasts its turn runs on beside the next.
- A thread that wants to run waits for the switch interval, and a bid's way through the event loop has dozens
  of such waits. A garbage collection stops all threads. So while a quick partition has traffic, the interval
  is short and collections are small. Otherwise both are large, which is better for throughput.
"""

import asyncio
import gc
import sys
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

_QUICK_SECONDS, _SLOW_TURN_SECONDS = 0.01, 0.03
_TRAFFIC_SECONDS = 1.0


class Executor:
    def __init__(self) -> None:
        self._quick_turn, self._slow_turn = asyncio.Lock(), asyncio.Lock()
        self._slow: set[int] = set()
        self._quick_with_traffic: dict[int, asyncio.TimerHandle] = {}
        _tune_interpreter(for_latency=False)

    async def run(self, partition: int, work: Callable[[], T]) -> T:
        was_quick = partition not in self._slow
        self._note_traffic(partition, was_quick)
        async with self._quick_turn if was_quick else self._slow_turn:
            running = asyncio.get_running_loop().run_in_executor(None, _timed, work)
            await asyncio.wait([running], timeout=_QUICK_SECONDS if was_quick else _SLOW_TURN_SECONDS)
        result, cpu_seconds = await running
        is_quick = cpu_seconds < _QUICK_SECONDS
        (self._slow.discard if is_quick else self._slow.add)(partition)
        self._note_traffic(partition, is_quick)
        return result

    def _note_traffic(self, partition: int, is_quick: bool) -> None:
        if timer := self._quick_with_traffic.pop(partition, None):
            timer.cancel()
        if is_quick:
            timer = asyncio.get_running_loop().call_later(
                _TRAFFIC_SECONDS, self._note_traffic, partition, False
            )
            self._quick_with_traffic[partition] = timer
        _tune_interpreter(for_latency=bool(self._quick_with_traffic))


def _tune_interpreter(*, for_latency: bool) -> None:
    sys.setswitchinterval(0.00005 if for_latency else 0.001)
    gc.set_threshold(30_000 if for_latency else 200_000)


def _timed(work: Callable[[], T]) -> tuple[T, float]:
    started = time.thread_time()
    return work(), time.thread_time() - started
