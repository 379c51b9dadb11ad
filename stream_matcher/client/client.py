"""The client: `Matcher`'s methods, over Kafka."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Iterable, Mapping, Sequence
from contextlib import AsyncExitStack, aclosing
from pathlib import Path
from typing import Any, Self, TypeVar, cast

from aiokafka import AIOKafkaProducer

from stream_matcher.client.feed import Feed
from stream_matcher.client.waiting import Sent, Waiting, read_answer
from stream_matcher.events.decoding import decode
from stream_matcher.events.encoding import encode
from stream_matcher.events.inbound import Bid
from stream_matcher.events.limits import MAX_RECORD_BYTES
from stream_matcher.events.outbound import Answer, Closed, Decision, Error, Opened
from stream_matcher.events.plain import Invalid
from stream_matcher.events.vocabulary import Code, EventError
from stream_matcher.kafka.admin import open_admin
from stream_matcher.kafka.connection import Connection
from stream_matcher.kafka.diagnosis import diagnosed
from stream_matcher.kafka.errors import CLIENT_ERRORS, explain
from stream_matcher.kafka.hangup import hang_up
from stream_matcher.kafka.layout import DEFAULT_PARTITIONS, ensure_arrivals
from stream_matcher.kafka.topics import DEFAULT_APP_ID, Topics

_AnswerT = TypeVar("_AnswerT", Opened, Decision, Closed)

_TIMEOUT = 30.0
_RESEND_SECONDS = 0.25
_LAST_REQUESTS_SECONDS = 1.0
_ENVELOPE_BYTES = 4096


class Client:
    """Use it in `async with`, and share it among the tasks of one event loop.

    The settings are those of the `worker` command's flags. `open`, `bid` and `close` raise:

    - `EventError` if the event is refused. Nothing was sold.
    - `TimeoutError` after `timeout` seconds. The event may still take effect: repeat the call to find out.
    - `KafkaFailure` where trying again cannot help, such as a missing permission.
    """

    def __init__(
        self,
        broker: str = Connection.broker,
        *,
        app_id: str = DEFAULT_APP_ID,
        arrivals_topic: str | None = None,
        decisions_topic: str | None = None,
        security_protocol: str | None = None,
        ssl_ca_file: str | Path | None = None,
        ssl_cert_file: str | Path | None = None,
        ssl_key_file: str | Path | None = None,
        ssl_key_password: str | None = None,
        sasl_mechanism: str | None = None,
        sasl_username: str | None = None,
        sasl_password: str | None = None,
        oauth_token_url: str | None = None,
        oauth_client_id: str | None = None,
        oauth_client_secret: str | None = None,
        oauth_scope: str | None = None,
        oauth_token_file: str | Path | None = None,
        oauth_extensions: str | None = None,
    ) -> None:
        self._connection = Connection(
            broker,
            security_protocol=security_protocol,
            ssl_ca_file=ssl_ca_file,
            ssl_cert_file=ssl_cert_file,
            ssl_key_file=ssl_key_file,
            ssl_key_password=ssl_key_password,
            sasl_mechanism=sasl_mechanism,
            sasl_username=sasl_username,
            sasl_password=sasl_password,
            oauth_token_url=oauth_token_url,
            oauth_client_id=oauth_client_id,
            oauth_client_secret=oauth_client_secret,
            oauth_scope=oauth_scope,
            oauth_token_file=oauth_token_file,
            oauth_extensions=oauth_extensions,
        )
        self._topics = Topics.of(app_id, arrivals=arrivals_topic, decisions=decisions_topic)
        self._feed = Feed(self._connection, self._topics.decisions)
        self._waiting = Waiting()
        self._cleanup: AsyncExitStack | None = None
        self._failure: Exception | None = None

    async def __aenter__(self) -> Self:
        """Raises `KafkaFailure` if Kafka cannot be reached or refuses the login."""
        if self._cleanup is not None:
            raise RuntimeError("this client is connected already")
        async with AsyncExitStack() as cleanup, diagnosed(self._connection):
            async with open_admin(self._connection) as admin:
                await ensure_arrivals(admin, self._topics, DEFAULT_PARTITIONS)
            self._starts = await self._feed.ends()
            # Kafka's idempotence is left off: events have their own, which also outlives a producer.
            self._producer = AIOKafkaProducer(
                acks="all",
                max_request_size=MAX_RECORD_BYTES + _ENVELOPE_BYTES,
                **self._connection.client_options(),
            )
            cleanup.push_async_callback(hang_up, self._producer, _LAST_REQUESTS_SECONDS)
            await self._producer.start()
            await self._producer.partitions_for(self._topics.arrivals)
            self._failure = None
            cleanup.push_async_callback(_cancel, asyncio.create_task(self._listen()))
            self._cleanup = cleanup.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        cleanup, self._cleanup = self._cleanup, None
        self._waiting.fail(RuntimeError("the client was closed before the answer came"))
        if cleanup is not None:
            await cleanup.aclose()

    async def open(
        self,
        instance: str,
        slots: Sequence[str] | Mapping[str, int],
        *,
        timeout: float | None = _TIMEOUT,
        **terms: Any,
    ) -> Opened:
        """Put slots on sale. `terms` are the other fields of `Open`."""
        return await self._ask(
            Opened, {"type": "open", "instance": instance, "slots": slots, **terms}, timeout
        )

    async def bid(
        self,
        instance: str,
        id: str | int,
        bids: Iterable[Bid | Mapping[str, Any]],
        *,
        timeout: float | None = _TIMEOUT,
        **fields: Any,
    ) -> Decision:
        """Have one arrival decided. `fields` may give its `time`."""
        arrival = {"type": "arrival", "instance": instance, "id": id, "bids": list(bids), **fields}
        return await self._ask(Decision, arrival, timeout)

    async def close(self, instance: str, *, timeout: float | None = _TIMEOUT) -> Closed:
        """End a sale. The client stays connected."""
        return await self._ask(Closed, {"type": "close", "instance": instance}, timeout)

    async def decisions(
        self, instance: str | None = None, *, from_start: bool = False
    ) -> AsyncGenerator[Decision, None]:
        """Every bidder's decisions since this client connected, or all that Kafka holds. It never ends.

        The answers to retries are left out, so each sale is seen once.
        """
        self._check_usable()
        key = None if instance is None else str(instance).encode()
        async with aclosing(self._feed.batches({} if from_start else self._starts)) as batches:
            async for records in batches:
                for record in records:
                    answer = read_answer(record.value) if key in (None, record.key) else None
                    if isinstance(answer, Decision) and not answer.duplicate:
                        yield answer

    async def _ask(self, kind: type[_AnswerT], fields: Mapping[str, Any], timeout: float | None) -> _AnswerT:
        record = encode(fields)
        event = decode(record)
        if isinstance(event, Invalid):
            raise EventError(event.code, event.message)
        try:
            async with asyncio.timeout(timeout):
                while (answer := await self._try(Sent(event), record)) is None:
                    await asyncio.sleep(_RESEND_SECONDS)
        except TimeoutError:
            raise TimeoutError(
                f"no answer for instance {event.instance!r} in {timeout:g} s. The {event.type} may still "
                f"take effect: send it again to find out. Is a worker reading {self._topics.arrivals}?"
            ) from None
        if isinstance(answer, Error):
            raise EventError(cast(Code, answer.code), answer.message)
        assert isinstance(answer, kind)
        return answer

    async def _try(self, sent: Sent, record: bytes) -> Answer | None:
        """None if Kafka did not take the record, but may next time."""
        self._check_usable()
        try:
            delivery = await self._producer.send(self._topics.arrivals, record, sent.event.instance.encode())
            # No wait comes between these steps, so the queue has the order in which Kafka gets the records.
            self._waiting.add(sent)
            delivery.add_done_callback(lambda _: self._note_delivery(sent, delivery))
            self._check_usable()
            return await sent.answer
        except CLIENT_ERRORS as error:
            self._check_usable()
            failure = explain(error, self._connection)
            if failure.retriable:
                return None
            raise failure from error

    def _note_delivery(self, sent: Sent, delivery: asyncio.Future[object]) -> None:
        if not delivery.cancelled() and (error := delivery.exception()):
            self._waiting.remove(sent)
            if not sent.answer.done():
                sent.answer.set_exception(error)

    async def _listen(self) -> None:
        try:
            async with aclosing(self._feed.batches(self._starts)) as batches:
                async for records in batches:
                    for record in records:
                        self._waiting.deliver(record.key, record.value)
        except Exception as error:
            self._failure = error
            self._waiting.fail(error)

    def _check_usable(self) -> None:
        """Nothing is sent whose answer could not be read."""
        if self._cleanup is None:
            raise RuntimeError("the client is not connected: use it in `async with Client(...) as client`")
        if self._failure is not None:
            raise self._failure


async def _cancel(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.wait([task])
