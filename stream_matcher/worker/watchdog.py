"""Notices what changes under a running worker, which the clients beneath would retry in silence."""

import asyncio
import logging
import time
from collections.abc import Callable
from functools import partial

from stream_matcher.kafka.admin import open_admin
from stream_matcher.kafka.errors import KafkaFailure
from stream_matcher.kafka.layout import Layout, verify
from stream_matcher.worker.retry import retry
from stream_matcher.worker.settings import Settings

logger = logging.getLogger(__name__)

_LOOK_SECONDS = 5.0
_SECOND_LOOK_SECONDS = 2.0
_COMPLAIN_SECONDS = 15.0


async def watch_topics(settings: Settings, layout: Layout) -> None:
    """Logs an outage. Raises `KafkaFailure` once a topic is gone or unsafe, or the login is refused."""
    await retry("Watching the topics", partial(_keep_looking, settings, layout), settings.connection)


async def _keep_looking(settings: Settings, layout: Layout) -> None:
    async with open_admin(settings.connection) as admin:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            try:
                # Sooner than the request would time out, so that a frozen broker is soon in the log.
                async with asyncio.timeout(_LOOK_SECONDS):
                    await verify(admin, layout)
            except KafkaFailure:
                # One broker's view of the topics can lag behind the cluster's.
                await asyncio.sleep(_SECOND_LOOK_SECONDS)
                await verify(admin, layout)


async def watch_readiness(why_not_ready: Callable[[], str | None]) -> None:
    """A rebalance or a new leader passes without a word. What lasts is logged, and so is its end."""
    last_ready = last_told = time.monotonic()
    while True:
        await asyncio.sleep(1)
        now, objection = time.monotonic(), why_not_ready()
        if objection is None:
            if last_told > last_ready:
                logger.info("Ready again after %.0f s", now - last_ready)
            last_ready = last_told = now
        elif now - last_told > max(_COMPLAIN_SECONDS, last_told - last_ready):
            logger.warning("Not ready for %.0f s: %s", now - last_ready, objection)
            last_told = now
