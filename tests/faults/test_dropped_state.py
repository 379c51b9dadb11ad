"""A partition's state leaves memory when it is dropped, and not at some later garbage collection."""

import re
import signal
import sys

import pytest

from tests.harness import traffic
from tests.harness.proxy import Fate
from tests.harness.waiting import wait_until

COUNTING = """
import gc, signal
from stream_matcher.cli.main import main

def count(*_):
    print("states:", sum(type(each).__name__ == "BatchProcessor" for each in gc.get_objects()), flush=True)

signal.signal(signal.SIGUSR1, count)
main()
"""


def states_in_memory(worker):
    before = len(worker.log)
    worker.process.send_signal(signal.SIGUSR1)
    return int(wait_until(lambda: re.search(r"states: (\d+)\n", worker.log[before:]), "the count")[1])


@pytest.mark.long
def test_restores_and_handovers_leave_no_state_behind(apache_kafka, proxy, workers, bidders):
    worker = workers.start(command=[sys.executable, "-c", COUNTING], broker=proxy.address, partitions=2)
    for part in traffic.split(traffic.sales(), 0.3, 0.6):
        proxy.inject("EndTxn", Fate.LOST)
        bidders.send(part)
        bidders.wait_answered()
    assert worker.metric("stream_matcher_partition_restarts_total") >= 3
    assert states_in_memory(worker.wait_ready()) == 2

    workers.start()
    wait_until(lambda: worker.metric("stream_matcher_partition_serving") == 1, "the handover")
    assert states_in_memory(worker.wait_ready()) == 1
