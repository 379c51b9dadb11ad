"""Runs the partitions' decisions in threads: one at a time, until one proves slow.

Threads that compete for the interpreter all finish late, and starve the event loop that commits for them.
"""

import asyncio
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

_TURN_SECONDS = 0.03


class Executor:
    def __init__(self) -> None:
        self._turn = asyncio.Lock()

    async def run(self, work: Callable[[], T]) -> T:
        async with self._turn:
            running = asyncio.get_running_loop().run_in_executor(None, work)
            await asyncio.wait([running], timeout=_TURN_SECONDS)
        return await running
