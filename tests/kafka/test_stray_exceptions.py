import asyncio
import gc
import logging

import pytest
from aiokafka.conn import AIOKafkaConnection
from aiokafka.protocol.metadata import MetadataRequest

from stream_matcher.kafka.client import open_client
from stream_matcher.kafka.connection import Connection
from stream_matcher.kafka.stray_exceptions import log_stray_exception


@pytest.fixture
async def errors(caplog):
    """The messages that a worker would log as errors."""
    gc.collect()  # What earlier tests left behind may log too.
    asyncio.get_running_loop().set_exception_handler(log_stray_exception)
    return lambda: [record.getMessage() for record in caplog.records if record.levelno >= logging.ERROR]


async def test_a_client_that_is_cancelled_as_it_connects_logs_no_error(broker, errors, monkeypatch):
    send = AIOKafkaConnection.send

    def cancel_on_metadata(connection, request, *args, **options):
        if isinstance(request, MetadataRequest):
            asyncio.current_task().cancel()
        return send(connection, request, *args, **options)

    async def connect():
        try:
            async with open_client(Connection(broker)):
                return "connected"
        except asyncio.CancelledError:
            return "cancelled"

    monkeypatch.setattr(AIOKafkaConnection, "send", cancel_on_metadata)

    assert await asyncio.create_task(connect()) == "cancelled"
    gc.collect()

    assert errors() == []


async def test_any_other_stray_exception_is_logged(errors):
    asyncio.get_running_loop().call_soon(lambda: 1 / 0)
    await asyncio.sleep(0)

    assert [message.startswith("Exception in callback") for message in errors()] == [True]
