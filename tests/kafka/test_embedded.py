import re
import socket
import subprocess
import sys
from importlib.metadata import version

import psutil
import pytest

from stream_matcher.kafka.connection import Connection
from stream_matcher.kafka.diagnosis import check_connection
from stream_matcher.kafka.embedded import EmbeddedBrokerError, embedded_broker
from tests.harness import traffic
from tests.harness.bidders import Bidders
from tests.harness.waiting import wait_until
from tests.harness.workers import Workers

HOLD_A_BROKER = """
import time
from stream_matcher.kafka.embedded import embedded_broker
with embedded_broker() as address:
    print(address, flush=True)
    time.sleep(120)
"""


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


async def test_the_broker_serves_on_loopback_only_and_ends_with_the_block():
    before = set(psutil.Process().children())
    with embedded_broker() as address:
        await check_connection(Connection(address))
        started = set(psutil.Process().children()) - before
        assert {link.laddr.ip for process in started for link in process.net_connections()} == {"127.0.0.1"}
    assert not any(map(alive, started))


def test_no_process_outlives_a_parent_that_is_killed(tmp_path):
    command = [sys.executable, "-c", HOLD_A_BROKER]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env={"TMPDIR": str(tmp_path)}) as parent:
        assert parent.stdout.readline().startswith(b"127.0.0.1:")
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
    assert children
    wait_until(lambda: not any(map(alive, children)), "the broker to end", timeout=10)


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(EmbeddedBrokerError, match=f"cannot use port {port}"), embedded_broker(port):
            pass


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "noida_db", None)
    with (
        pytest.raises(EmbeddedBrokerError, match=re.escape(f"pip install noida-db=={version('noida-db')}")),
        embedded_broker(),
    ):
        pass


@pytest.mark.parametrize(
    "successor",
    ["on the same port", *(pytest.param(each, marks=pytest.mark.long) for each in ("new", "running"))],
)
def test_the_partitions_of_a_killed_worker_go_to_the_next(successor, app_id, tmp_path):
    first, rest = traffic.split(traffic.sales(4, 20), 0.5)
    with (
        embedded_broker() as broker,
        Workers(broker, app_id, tmp_path, least_session=6) as workers,
        Bidders(broker, app_id) as bidders,
    ):
        killed = workers.start()
        if successor == "running":
            workers.start()
        bidders.send(first)
        bidders.wait_answered()
        killed.kill()
        if successor != "running":
            workers.start(*(("--web-port", str(killed.port)) if successor != "new" else ()), wait=False)
        bidders.send(rest)

        bidders.wait_answered(timeout=30)
        bidders.check()
