"""The replicas and settings of new topics, and the warnings about old ones."""

import asyncio
import logging

import pytest
from aiokafka import errors

from stream_matcher.kafka.admin import Admin, open_admin
from stream_matcher.kafka.connection import Connection
from stream_matcher.kafka.errors import KafkaFailure
from stream_matcher.kafka.layout import prepare
from stream_matcher.kafka.topics import Topics
from tests.harness.admin import Admin as Operator
from tests.harness.kafka import KafkaCluster

pytestmark = pytest.mark.usefixtures("apache_kafka")


@pytest.fixture
def start(app_id, caplog):
    """Prepares the topics as a worker does, and returns its warnings."""

    async def start(broker, replicas=None, app_id=app_id):
        caplog.clear()
        await prepare(Connection(broker), Topics.of(app_id), 1, replicas)
        ours = [each for each in caplog.records if each.name.startswith("stream_matcher")]
        return [each.getMessage() for each in ours if each.levelno == logging.WARNING]

    return start


async def test_one_replica_is_warned_of_at_each_start(broker, app_id, start):
    for _ in range(2):
        (warning,) = await start(broker)
        assert f"{app_id}.journal: 1 replica" in warning


async def test_a_setting_that_the_cluster_refuses_is_named_and_the_rest_are_kept(
    broker, bidders, start, monkeypatch
):
    create = Admin._create

    async def under_a_policy(admin, topic, partitions, replicas, settings, **options):
        if "segment.bytes" in settings:
            return errors.PolicyViolationError.errno
        return await create(admin, topic, partitions, replicas, settings, **options)

    monkeypatch.setattr(Admin, "_create", under_a_policy)

    (refusal,) = [line for line in await start(broker) if "refused" in line]

    assert f"segment.bytes=67108864 for the topic {bidders.topics.journal}" in refusal
    assert "restores slower" in refusal
    kept = {"cleanup.policy": "compact", "segment.ms": "86400000"}
    assert kept.items() <= bidders.admin.config(bidders.topics.journal).items()


@pytest.mark.long
async def test_a_first_start_in_an_outage_makes_three_replicas_and_weaker_topics_are_warned_of(app_id, start):
    with KafkaCluster(3, settings={"default.replication.factor": "1"}) as cluster:
        cluster.brokers[2].stop()
        broker, journal = cluster.brokers[0].address, Topics.of(app_id).journal
        async with open_admin(Connection(broker)) as admin:
            while len((await admin.client.describe_cluster())["brokers"]) == 3:
                await asyncio.sleep(0.1)
            assert await start(broker) == []
            assert await admin.replicas(journal) == [3]

        with Operator(broker) as operator:
            operator.configure(
                journal, {"min.insync.replicas": "1", "unclean.leader.election.enable": "true"}
            )
        await asyncio.sleep(1)  # Until the other broker knows too.
        few, unclean = await start(broker)
        assert f"{journal}: min.insync.replicas=1" in few
        assert f"{journal}: unclean.leader.election.enable=true" in unclean
        (two,) = await start(broker, 2, "other")
        assert "other.journal: 2 replicas" in two


@pytest.mark.long
async def test_no_topic_is_made_with_fewer_replicas_than_the_cluster_s_default(start):
    with KafkaCluster(settings={"default.replication.factor": "3"}) as cluster:
        with pytest.raises(KafkaFailure, match="fewer brokers than its default") as failure:
            await start(cluster.address)
        assert failure.value.retriable
        assert await start(cluster.address, replicas=1)
