"""Keeps what an abandoned Kafka client leaves behind out of the log."""

import asyncio
import logging
from typing import Any

from aiokafka.conn import AIOKafkaConnection

from stream_matcher.kafka.errors import is_client_code, raised_by_client

logger = logging.getLogger(__name__)


def log_stray_exception(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """An event loop's exception handler.

    An abandoned client leaves tasks and futures, whose failure has been reported once already. One that is
    cancelled as it connects also leaves its first connection, which closes itself.
    """
    error, task = context.get("exception"), context.get("task")
    code = task and getattr(task.get_coro(), "cr_code", None)
    if (
        (error is not None and raised_by_client(error))
        or (code and is_client_code(code))
        or isinstance(context.get("conn"), AIOKafkaConnection)
    ):
        logger.debug("%s", context["message"])
    else:
        loop.default_exception_handler(context)
