import asyncio
import gc
import sys
import threading
import time

import pytest

from stream_matcher.worker import executor
from stream_matcher.worker.executor import Executor


@pytest.fixture
def shared():
    interval, thresholds = sys.getswitchinterval(), gc.get_threshold()
    yield Executor()
    sys.setswitchinterval(interval)
    gc.set_threshold(*thresholds)


def solve():
    until = time.thread_time() + 2 * executor._QUICK_SECONDS
    while time.thread_time() < until:
        pass


async def test_quick_work_does_not_overlap(shared, monkeypatch):
    monkeypatch.setattr(executor, "_QUICK_SECONDS", 60)
    steps = []

    def work():
        steps.append("in")
        time.sleep(0.01)
        steps.append("out")

    await asyncio.gather(*(shared.run(partition, work) for partition in range(3)))
    assert steps == ["in", "out"] * 3


async def test_work_that_outlasts_its_turn_lets_the_next_begin(shared):
    released = threading.Event()
    outcomes = await asyncio.gather(shared.run(0, lambda: released.wait(60)), shared.run(1, released.set))
    assert outcomes == [True, None]


async def test_a_quick_partition_does_not_wait_for_a_slow_one_s_turn(shared, monkeypatch):
    await shared.run(0, solve)
    monkeypatch.setattr(executor, "_LONGEST_AWAITED", 10**6)
    released = threading.Event()
    outcomes = await asyncio.gather(shared.run(0, lambda: released.wait(10)), shared.run(1, released.set))
    assert outcomes == [True, None]


async def test_slow_work_of_like_size_does_not_overlap(shared):
    steps = []

    def work():
        steps.append("in")
        time.sleep(0.05)
        steps.append("out")

    await asyncio.gather(*(shared.run(partition, work, records=10**7) for partition in range(3)))
    assert steps == ["in", "out"] * 3


async def test_slow_work_does_not_wait_for_far_slower_work(shared):
    released = threading.Event()
    endless = shared.run(0, lambda: released.wait(60), records=10**7)
    assert await asyncio.gather(endless, shared.run(1, released.set, records=3000)) == [True, None]


async def test_threads_switch_often_only_while_a_quick_partition_has_traffic(shared, monkeypatch):
    await shared.run(0, solve)
    usual = sys.getswitchinterval()
    monkeypatch.setattr(executor, "_TRAFFIC_SECONDS", 0.05)

    assert await shared.run(1, sys.getswitchinterval) < usual / 10
    await asyncio.sleep(0.1)
    assert sys.getswitchinterval() == usual


async def test_a_failure_reaches_its_caller_and_frees_the_turn(shared):
    with pytest.raises(ZeroDivisionError):
        await shared.run(0, lambda: 1 / 0)
    assert await shared.run(0, lambda: 7) == 7
