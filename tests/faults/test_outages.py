"""Brokers that are absent, killed or frozen. These tests have clusters of their own."""

import json
import time

import pytest

from stream_matcher.kafka.client import REQUEST_TIMEOUT_MS
from stream_matcher.kafka.transaction import COMMIT_SECONDS
from tests.harness import traffic
from tests.harness.bidders import Bidders
from tests.harness.kafka import KafkaCluster
from tests.harness.waiting import wait_until

PAST_A_REQUEST = REQUEST_TIMEOUT_MS / 1000 + 2
PAST_A_TRANSACTION = 2 * COMMIT_SECONDS + 5


@pytest.fixture
def cluster(request, apache_kafka):
    with KafkaCluster(getattr(request, "param", 1)) as cluster:
        yield cluster


@pytest.fixture
def broker(cluster):
    return cluster.address


def test_with_no_broker_a_worker_says_so_waits_and_can_be_stopped(cluster, trap, workers, bidders):
    (node,) = cluster.brokers
    first, rest = traffic.split(traffic.sales(changing=True), 0.5)
    committing = trap.worker()
    trap.set("stall", "_send_offset")
    bidders.send(first)
    committing.wait_log("trapped at _send_offset")
    node.kill()
    trap.release()

    assert committing.stop(timeout=10) == 1, "a commit is in doubt"
    assert "did not confirm the last commit" in committing.log
    stopped, waiting = workers.start(wait=False), workers.start(wait=False)
    for worker in (stopped, waiting):
        worker.wait_log(f"cannot reach Kafka at {cluster.address}: connection refused; retrying")
        assert (worker.get("/healthz")[0], worker.get("/readyz")[0]) == (200, 503)
    assert stopped.stop(timeout=10) == 0
    node.start()
    bidders.send(rest)

    bidders.check()
    assert "Traceback" not in workers.logs()


@pytest.mark.parametrize(
    ("down", "up", "seconds"),
    [
        ("kill", "start", PAST_A_REQUEST),
        pytest.param("kill", "start", PAST_A_TRANSACTION, marks=pytest.mark.long),
        pytest.param("pause", "resume", PAST_A_REQUEST, marks=pytest.mark.long),
        pytest.param("pause", "resume", PAST_A_TRANSACTION, marks=pytest.mark.long),
    ],
)
def test_a_worker_resumes_unaided_after_an_outage_in_a_commit(cluster, trap, bidders, down, up, seconds):
    (node,) = cluster.brokers
    before, during, after = traffic.split(traffic.sales(changing=True), 0.4, 0.7)
    worker = trap.worker()
    bidders.send(before)
    bidders.wait_answered()
    trap.set("stall", "_send")
    bidders.send(during)
    worker.wait_log("trapped at _send")

    getattr(node, down)()
    trap.release()
    time.sleep(seconds)
    assert (worker.get("/healthz")[0], worker.get("/readyz")[0]) == (200, 503)
    assert f"cannot reach Kafka at {cluster.address}" in worker.log
    getattr(node, up)()
    bidders.send(after)

    bidders.check()
    worker.wait_ready()
    assert "Traceback" not in worker.log


@pytest.mark.long
@pytest.mark.parametrize("down", ["kill", "pause"])
def test_an_idle_worker_whose_broker_is_gone_stops_cleanly(cluster, workers, down):
    worker = workers.start()
    getattr(cluster.brokers[0], down)()
    wait_until(lambda: not worker.ready(), "the worker to notice")

    assert worker.stop(timeout=10) == 0


@pytest.mark.long
@pytest.mark.parametrize("cluster", [3], indirect=True)
@pytest.mark.parametrize("down", ["kill", "pause"])
def test_a_worker_goes_on_without_a_broker_that_never_comes_back(cluster, workers, bidders, down):
    before, during, after = traffic.split(traffic.sales(changing=True), 0.4, 0.7)
    worker = workers.start(partitions=6)
    bidders.send(before)
    bidders.wait_answered()

    getattr(cluster.brokers[0], down)()

    with Bidders(",".join(node.address for node in cluster.brokers[1:]), bidders.app_id) as survivors:
        survivors.sent += before
        survivors.send(during, request_timeout_ms=2000)
        survivors.wait_answered(120)
        assert worker.stop() == 0
        workers.start(wait=False)
        survivors.send(after)
        survivors.wait_answered(120)
        survivors.check()


@pytest.mark.long
@pytest.mark.parametrize("cluster", [3], indirect=True)
def test_partitions_left_with_no_leader_resume_unaided(cluster, workers, bidders):
    before, during, after = traffic.split(traffic.sales(changing=True), 0.4, 0.7)
    # With one replica each, a third of the partitions lose their leader with any one broker.
    worker = workers.start("--replication-factor", "1", partitions=6)
    bidders.send(before)
    cluster.brokers[0].kill()
    sender = bidders.sender(partitioner="murmur2_random")
    for event in during:
        sender.put(json.dumps(event).encode(), event["instance"].encode())
    time.sleep(COMMIT_SECONDS + 5)
    assert not worker.ready()
    assert "Not ready for" in worker.log
    cluster.brokers[0].start()
    sender.flush()
    bidders.sent += during
    bidders.send(after)

    bidders.check()
    worker.wait_ready()
