"""The time that a caller waits for a decision: by `POST /api/events`, and by `Client`.

One worker serves both ways, in alternating rounds, so that a busy moment slows both alike.
"""

import asyncio
import tempfile
import time
import uuid
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from functools import partial
from itertools import count
from pathlib import Path

import aiohttp
import numpy as np

from benchmarks.speed.bench import Bench, Figures, Tables, spread
from stream_matcher.client import Client
from tests.harness.workers import Workers

CALLERS = (1, 200)
_ROUNDS = 4
_SALES = [f"sale-{number}" for number in range(8)]
_BIDS = [{"slots": ["seat"], "value": 10}]
_IDS = count()

Ask = Callable[[str, str], Awaitable[bool]]
"""From an instance and an id, to whether the bid won."""


def tables(bench: Bench) -> Tables:
    figures = bench.turns({"http": partial(measure, bench.broker, bench.size(120))})["http"]
    rows = [["Way", "Callers at once", "Median, ms", "99th percentile, ms"]]
    for callers in CALLERS:
        for way, name in (("http", "`POST /api/events`"), ("client", "`Client`")):
            waits = (spread(figures[f"{way}_{callers}_p{rank}_ms"]) for rank in (50, 99))
            rows.append([name, str(callers), *waits])
    return {"http": rows}


def measure(broker: str, calls: int) -> Figures:
    """A lone caller makes `calls` calls each way. In a crowd, each makes a tenth as many."""
    app_id = f"bench-{uuid.uuid4().hex[:8]}"
    with ExitStack() as stack:
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        workers = stack.enter_context(Workers(broker, app_id, directory))
        worker = workers.start("--accept-events", session_timeout=60)
        return asyncio.run(_compare(Client(broker, app_id=app_id), f"{worker.url}/api/events", calls))


async def _compare(client: Client, url: str, calls: int) -> Figures:
    async def by_client(instance: str, id: str) -> bool:
        return (await client.bid(instance, id, _BIDS)).accepted

    async def by_http(instance: str, id: str) -> bool:
        event = {"type": "arrival", "instance": instance, "id": id, "bids": _BIDS}
        async with session.post(url, json=event, raise_for_status=True) as response:
            return (await response.json())["accepted"]

    ways, waits = {"client": by_client, "http": by_http}, defaultdict(list)
    async with client, aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:
        for sale in _SALES:
            await client.open(sale, {"seat": 10**9}, policy="greedy")
        # The most callers first, since they warm up the broker soonest. Round 0 is not counted.
        for callers in reversed(CALLERS):
            each = max(1, calls // _ROUNDS // (10 if callers > 1 else 1))
            for round in range(_ROUNDS + 1):
                for way, ask in ways.items():
                    timed = await asyncio.gather(*(_call(ask, each) for _ in range(callers)))
                    waits[f"{way}_{callers}"] += [wait for its in timed for wait in its if round]
    return {
        f"{case}_p{rank}_ms": float(np.percentile(seconds, rank)) * 1000
        for case, seconds in waits.items()
        for rank in (50, 99)
    }


async def _call(ask: Ask, calls: int) -> list[float]:
    waits = []
    for _ in range(calls):
        id, started = next(_IDS), time.perf_counter()
        accepted = await ask(_SALES[id % len(_SALES)], str(id))
        waits.append(time.perf_counter() - started)
        assert accepted, "a bid for plentiful seats was rejected"
    return waits
