"""Logs that a new sale will be mostly sample, without filling the log where thousands are opened."""

import logging
import time

logger = logging.getLogger(__name__)

_MOST_A_MINUTE = 10


class SampleWarnings:
    def __init__(self) -> None:
        self._minute_ends = 0.0
        self._count = 0

    def log(self, warnings: list[tuple[str, str]]) -> None:
        if warnings and time.monotonic() >= self._minute_ends:
            self._minute_ends, self._count = time.monotonic() + 60, 0
        for instance, sentence in warnings:
            self._count += 1
            if self._count <= _MOST_A_MINUTE:
                logger.warning("Instance %r: %s", instance, sentence)
            elif self._count == _MOST_A_MINUTE + 1:
                logger.warning("More sales will be mostly sample; they go unnamed for up to a minute")
