"""Notices what changes under a running worker, which the clients beneath would retry in silence."""

import asyncio
import logging
import time
from functools import partial

from stream_matcher.kafka.admin import open_admin
from stream_matcher.kafka.errors import KafkaFailure
from stream_matcher.kafka.layout import Layout, verify
from stream_matcher.worker.retry import retry
from stream_matcher.worker.settings import Settings

logger = logging.getLogger(__name__)

_LOOK_SECONDS = 5.0
_SECOND_LOOK_SECONDS = 2.0
_WARN_SECONDS = 15.0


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


class ReadinessLog:
    """A rebalance or a new leader passes without a word. What lasts is logged, and so is its end."""

    def __init__(self) -> None:
        self._last_ready = self._last_told = time.monotonic()

    def note(self, why_not_ready: str | None) -> None:
        now = time.monotonic()
        if why_not_ready is None:
            if self._last_told > self._last_ready:
                logger.info("Ready again after %.0f s", now - self._last_ready)
            self._last_ready = self._last_told = now
        elif now - self._last_told > max(_WARN_SECONDS, self._last_told - self._last_ready):
            logger.warning("Not ready for %.0f s: %s", now - self._last_ready, why_not_ready)
            self._last_told = now
