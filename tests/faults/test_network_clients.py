"""`produce`, `record` and `Client` on a faulty network: success means stored, and a retry buys nothing."""

import asyncio
import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from stream_matcher import EventError
from stream_matcher.client import Client
from stream_matcher.kafka import sending
from tests.cli.running import as_lines, run
from tests.harness import traffic
from tests.harness.proxy import Fate, Outage
from tests.harness.records import read

SALE = traffic.sale("ads", 300, policy="greedy")
ONE_BID = [{"slots": ["x"], "value": 1}]


@pytest.fixture
def through_proxy(proxy, app_id):
    return ["--broker", proxy.address, "--app-id", app_id]


def stored(bidders):
    return b"".join(record.value() + b"\n" for record in read(bidders.broker, bidders.topics.arrivals))


def each_fate(proxy, *requests):
    return [proxy.inject(name, fate, skip=1) for name, fate in itertools.product(requests, Fate)]


def test_produce_stores_each_event_once_and_in_order(proxy, through_proxy, bidders):
    faults = [*each_fate(proxy, "Produce"), proxy.inject("InitProducerId", Fate.TWICE_LATE)]

    run("produce", "-", *through_proxy, "--rate", 200, stdin=as_lines(SALE))
    proxy.release()

    assert all(fault.played_out.is_set() for fault in faults)
    assert stored(bidders) == as_lines(SALE)


@pytest.mark.long
@pytest.mark.parametrize("outage", Outage)
@pytest.mark.parametrize("lasting", [False, True])
def test_produce_succeeds_only_if_all_is_stored(proxy, through_proxy, bidders, monkeypatch, outage, lasting):
    monkeypatch.setattr(sending, "TIMEOUT_SECONDS", 3 if lasting else 60)
    marker, ended = proxy.inject("Produce", Fate.TWICE, skip=3), threading.Event()

    def break_the_network():
        marker.struck.wait(60)
        with proxy.outage(outage):
            ended.wait(60 if lasting else 2)

    with ThreadPoolExecutor() as threads:
        threads.submit(break_the_network)
        result = run("produce", "-", *through_proxy, "--rate", 200, stdin=as_lines(SALE), exit_code=lasting)
        ended.set()

    if lasting:
        line = int(result.stderr.partition("Every event before line ")[2].split()[0])
        assert stored(bidders).startswith(as_lines(SALE[: line - 1]))
    else:
        assert stored(bidders) == as_lines(SALE)


def test_record_saves_each_event_once_and_in_order(proxy, through_proxy, bidders):
    bidders.admin.create(bidders.topics.arrivals, 12)
    events = traffic.sales(40, 5)
    bidders.send(events)
    whole = run("record", "--broker", bidders.broker, "--app-id", bidders.app_id).stdout_bytes
    faults = each_fate(proxy, "Fetch", "ListOffsets")

    assert run("record", *through_proxy).stdout_bytes == whole
    assert all(fault.struck.is_set() for fault in faults)
    assert sorted(whole.splitlines()) == sorted(as_lines(events).splitlines())


@pytest.mark.long
@pytest.mark.parametrize("outage", Outage)
def test_record_outlasts_an_outage(proxy, through_proxy, bidders, outage):
    bidders.admin.create(bidders.topics.arrivals, 1)
    bidders.send(SALE)
    marker = proxy.inject("Fetch", Fate.LOST)

    def break_the_network():
        marker.struck.wait(60)
        with proxy.outage(outage):
            time.sleep(2)

    with ThreadPoolExecutor() as threads:
        threads.submit(break_the_network)
        assert run("record", *through_proxy).stdout_bytes == as_lines(SALE)


async def test_a_client_gets_each_answer_and_buys_nothing_twice(proxy, workers, bidders):
    workers.start(partitions=1)
    async with Client(proxy.address, app_id=bidders.app_id) as client:
        await client.open("shop", {"x": 100}, policy="greedy")
        faults = each_fate(proxy, "Produce", "Fetch")
        decisions = [await client.bid("shop", id, ONE_BID, timeout=90) for id in range(20)]
        assert all(fault.struck.is_set() for fault in faults)

        # A bid that was refused must not win when its first copy arrives after all.
        proxy.inject("Produce", Fate.LATE)
        with pytest.raises(EventError, match="later"):
            await client.bid("later", "early", ONE_BID)
        await client.open("later", ["x"], policy="greedy")
        proxy.release()

        assert (await client.close("later")).arrivals == 0
        assert (await client.close("shop")).accepted == 20
    assert [(each.seq, each.duplicate) for each in decisions] == [(seq, False) for seq in range(1, 21)]


@pytest.mark.long
@pytest.mark.parametrize("outage", Outage)
async def test_a_client_that_repeats_its_calls_through_an_outage_buys_once(proxy, workers, bidders, outage):
    workers.start()

    async def bid_until_answered(id):
        while True:
            try:
                return await client.bid("shop", id, ONE_BID, timeout=1)
            except TimeoutError:
                continue

    async with Client(proxy.address, app_id=bidders.app_id) as client, asyncio.timeout(120):
        await client.open("shop", {"x": 100}, policy="greedy")
        with proxy.outage(outage):
            calls = asyncio.gather(*map(bid_until_answered, range(20)))
            await asyncio.sleep(3)
            assert not calls.done()

        assert sorted(decision.seq for decision in await calls) == list(range(1, 21))
        assert (await client.close("shop")).accepted == 20
