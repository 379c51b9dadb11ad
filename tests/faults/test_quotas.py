"""A cluster that limits the bytes that the product may read or write."""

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
    first, rest = traffic.split(traffic.sale("ads", 10_500), 0.96)
    worker = workers.start(partitions=1)
    bidders.send(first, batch_size=100_000)
    bidders.wait_answered()
    worker.stop()
    cluster.set_quota(CLIENT_ID, "consumer_byte_rate=30000")

    worker = workers.start(wait=False).wait_ready(200)
    bidders.send(rest)

    bidders.check()
    assert "Traceback" not in worker.log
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


def test_produce_stores_each_event_once_under_a_produce_quota(cluster, bidders):
    events = traffic.sales(12, 1500)
    cluster.set_quota(CLIENT_ID, "producer_byte_rate=10000")

    run("produce", "-", "--broker", bidders.broker, "--app-id", bidders.app_id, stdin=as_lines(events))

    stored = [record.value() for record in read(bidders.broker, bidders.topics.arrivals)]
    assert sorted(stored) == sorted(as_lines(events).splitlines())


async def test_a_client_is_answered_under_both_quotas(cluster, workers, bidders):
    workers.start(partitions=1)
    cluster.set_quota(CLIENT_ID, "producer_byte_rate=3000,consumer_byte_rate=3000")

    async with Client(bidders.broker, app_id=bidders.app_id) as client:
        await client.open("shop", {"x": 1000}, policy="greedy")
        for id in range(100):
            decision = await client.bid("shop", id, [{"slots": ["x"], "value": 1}], timeout=120)
            assert (decision.seq, decision.duplicate) == (id + 1, False)
