"""A cluster that limits the bytes that the product may read or write."""

import asyncio

import aiokafka
import pytest

from stream_matcher.client import Client
from tests.cli.running import as_lines, run
from tests.harness import traffic
from tests.harness.kafka import KafkaCluster
from tests.harness.records import read

pytestmark = [pytest.mark.long, pytest.mark.timeout(600)]
CLIENT_ID = f"aiokafka-{aiokafka.__version__}"


@pytest.fixture
def cluster(apache_kafka):
    with KafkaCluster() as cluster:
        yield cluster


@pytest.fixture
def broker(cluster):
    return cluster.address


def test_a_restore_and_a_recording_finish_under_a_fetch_quota(cluster, workers, bidders):
    first, last, rest = traffic.split(traffic.sale("ads", 10_500), 0.6, 0.96)
    worker = workers.start(partitions=1)
    bidders.send(first, batch_size=100_000)
    # One batch, which Kafka will never serve under this quota.
    bidders.send(last, linger_ms=1000)
    bidders.wait_answered()
    worker.stop()
    cluster.set_quota(CLIENT_ID, "consumer_byte_rate=30000")

    worker = workers.start(wait=False).wait_ready(200)
    bidders.send(rest)

    bidders.check()
    assert "Traceback" not in worker.log
    assert "raise this client's consumer_byte_rate" in worker.log
    assert worker.metric("stream_matcher_restore_seconds_count") == 1
    kafka = ["--broker", bidders.broker, "--app-id", bidders.app_id]
    assert run("record", *kafka, "--to-offset", 3000).stdout_bytes == as_lines(first[:3000])


def test_a_backlog_is_answered_under_a_produce_quota_without_a_restore(cluster, workers, bidders):
    first, rest = traffic.split(traffic.sale("ads", 10_000), 0.99)
    bidders.admin.create(bidders.topics.arrivals, 1)
    # So that one transaction takes many requests, each of them over the quota.
    bidders.admin.create(bidders.topics.decisions, 1, {"max.message.bytes": "200000"})
    bidders.send(first)
    cluster.set_quota(CLIENT_ID, "producer_byte_rate=30000")

    worker = workers.start(wait=False)
    bidders.wait_answered(200)
    bidders.send(rest)
    bidders.wait_answered(200)

    bidders.check()
    assert "over its quota" in worker.log
    assert "retrying" not in worker.log
    assert worker.metric("stream_matcher_restore_seconds_count") == 1


def test_produce_stores_each_event_once_under_a_produce_quota(cluster, bidders, caplog):
    events = traffic.sales(12, 1500)
    cluster.set_quota(CLIENT_ID, "producer_byte_rate=10000")

    run("produce", "-", "--broker", bidders.broker, "--app-id", bidders.app_id, stdin=as_lines(events))

    stored = [record.value() for record in read(bidders.broker, bidders.topics.arrivals)]
    assert sorted(stored) == sorted(as_lines(events).splitlines())
    assert "over its quota" in caplog.text


async def test_a_client_is_answered_under_both_quotas(cluster, workers, bidders, caplog):
    workers.start(partitions=1)
    cluster.set_quota(CLIENT_ID, "producer_byte_rate=4000,consumer_byte_rate=8000")
    bids = [{"slots": ["x"], "value": 1}]

    async with Client(bidders.broker, app_id=bidders.app_id) as client:
        await client.open("shop", {"x": 1000}, policy="greedy")
        decisions = await asyncio.gather(*(client.bid("shop", id, bids, timeout=200) for id in range(500)))

    assert [(each.seq, each.duplicate) for each in decisions] == [(seq, False) for seq in range(1, 501)]
    assert "over its quota" in caplog.text
