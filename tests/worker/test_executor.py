import asyncio
import threading
import time

import pytest

from stream_matcher.worker import executor
from stream_matcher.worker.executor import Executor


async def test_quick_work_does_not_overlap(monkeypatch):
    monkeypatch.setattr(executor, "_TURN_SECONDS", 60)
    shared, steps = Executor(), []

    def work():
        steps.append("in")
        time.sleep(0.01)
        steps.append("out")

    await asyncio.gather(*(shared.run(work) for _ in range(3)))
    assert steps == ["in", "out"] * 3


async def test_slow_work_lets_the_next_begin():
    shared, released = Executor(), threading.Event()
    assert await asyncio.gather(shared.run(lambda: released.wait(60)), shared.run(released.set)) == [
        True,
        None,
    ]


async def test_a_failure_reaches_its_caller_and_frees_the_turn():
    shared = Executor()
    with pytest.raises(ZeroDivisionError):
        await shared.run(lambda: 1 / 0)
    assert await shared.run(lambda: 7) == 7
