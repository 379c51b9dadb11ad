"""Closes a producer without a flush. Its own `stop` waits for deliveries, for ever if the broker is away."""

import asyncio
from typing import NoReturn

from aiokafka import AIOKafkaProducer, errors


async def hang_up(producer: AIOKafkaProducer, grace: float = 0) -> None:
    """Requests that are on their way get `grace` seconds. After that, nothing more is sent."""
    producer._closed = True
    sender = producer._sender.sender_task
    if grace and sender is not None:
        sender.cancel()
        await asyncio.wait([sender], timeout=grace)
    producer.client.coordinator_lookup = producer.client.send = _refuse
    while sender is not None and not sender.done():
        sender.cancel()
        await asyncio.wait([sender], timeout=0.01)
    await producer.client.close()


def _refuse(*_: object, **__: object) -> NoReturn:
    raise errors.ProducerClosed
