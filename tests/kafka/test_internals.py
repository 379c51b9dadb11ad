"""Each seam into aiokafka's private parts, so that an upgrade which moves one fails here."""

import ast
import asyncio
from pathlib import Path

import uvloop
from aiokafka import AIOKafkaConsumer, TopicPartition, errors
from aiokafka.conn import create_conn
from aiokafka.protocol.admin import SaslAuthenticateResponse_v1
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.produce import ProduceRequest

from stream_matcher.kafka import internals
from stream_matcher.kafka.admin import open_admin
from stream_matcher.kafka.client import open_client
from stream_matcher.kafka.connection import Connection
from stream_matcher.kafka.records import RecordBatch
from tests.harness.proxy import Outage, Proxy


def test_no_other_file_has_such_a_seam():
    def private_names(node):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls", "super()"):
            return [node.attr]
        if isinstance(node, ast.ImportFrom) and node.module.startswith("aiokafka"):
            return [*node.module.split("."), *(alias.name for alias in node.names)]
        return []

    assert {
        file.name
        for file in Path(internals.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        for name in private_names(node)
        if name.startswith("_")
        and not name.endswith("__")
        and not hasattr(TopicPartition, name)  # Not `_replace`.
    } == {"internals.py"}


async def test_is_current_member_hears_the_coordinator(apache_kafka, broker, app_id, topic):
    first, second = (
        AIOKafkaConsumer(topic, bootstrap_servers=broker, group_id=app_id, heartbeat_interval_ms=3000)
        for _ in range(2)
    )
    async with first, asyncio.timeout(60):
        assert await internals.is_current_member(first)
        joining = asyncio.create_task(second.start())
        while await internals.is_current_member(first):
            await asyncio.sleep(0.02)
    await joining
    await second.stop()


async def test_ask_any_broker_returns_the_reply(broker):
    async with open_admin(Connection(broker)) as admin:
        assert (await internals.ask_any_broker(admin.client, MetadataRequest([]))).brokers


async def test_drop_connections_does_not_wait_for_a_broker_that_has_stopped_reading(broker, topic):
    with Proxy(broker) as proxy:
        async with asyncio.timeout(10), open_client(Connection(proxy.address)) as client:
            node = await client.leader(TopicPartition(topic, 0))
            with proxy.outage(Outage.BOTH_CUT):
                requests = MetadataRequest([]), ProduceRequest(None, 1, 1, [(topic, [(0, bytes(2**25))])])
                asking = asyncio.gather(
                    *(client.ask(node, each) for each in requests), return_exceptions=True
                )
                await asyncio.sleep(0.2)

                internals.drop_connections(client)
                await client.close()

                assert [type(outcome) for outcome in await asking] == [errors.KafkaConnectionError] * 2


async def test_stop_consumer_closes_the_connections_though_stop_is_cancelled(broker, monkeypatch):
    async def cancelled():
        raise asyncio.CancelledError

    consumer = AIOKafkaConsumer(bootstrap_servers=broker)
    await consumer.start()
    await consumer.topics()
    connections = list(consumer._client._conns.values())
    with monkeypatch.context() as patch:
        patch.setattr(consumer, "stop", cancelled)
        await internals.stop_consumer(consumer)

    assert {connection.connected() for connection in connections} == {False}
    await asyncio.wait([asyncio.create_task(consumer.stop())])


def test_lenient_batches_read_a_header_name_that_is_not_utf8():
    batch = RecordBatch(1000)
    batch.fill(1, [(b"key", b"value", [("name", b"kept")])])

    (record,) = internals.LenientBatches(batch.build(0, 0, 0).replace(b"name", b"nam\xff")).next_batch()

    assert (record.value, record.headers) == (b"value", [("nam\ufffd", b"kept")])


def test_a_connection_that_has_just_been_reset_is_not_written_to(broker):
    async def ask_after_a_reset():
        async with open_client(Connection(broker)) as client:
            await client.ready(node := client.get_random_node())
            (connection,) = client._conns.values()
            # As uvloop leaves it, until the task that reads the connection has had its turn.
            connection._writer.transport.abort()
            return await client.ask(node, MetadataRequest([]))

    assert uvloop.run(ask_after_a_reset()).brokers


async def test_a_connection_whose_login_runs_out_is_given_up_between_requests(broker):
    async def login_for_a_millisecond():
        return SaslAuthenticateResponse_v1(0, None, b"", 1)

    internals.watch_connections()
    link = await create_conn(*Connection(broker).addresses[0])
    await link._read_login(login_for_a_millisecond())
    await asyncio.sleep(0.01)

    reply = link.send(MetadataRequest([]))
    assert link.connected()
    assert (await reply).brokers
    assert not link.connected()
