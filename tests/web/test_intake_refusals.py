"""What `POST /api/events` refuses. No worker answers here, so an event that is taken waits until its time."""

import asyncio
import gzip
import json

import pytest

from stream_matcher.kafka.connection import Connection
from stream_matcher.kafka.topics import Topics
from stream_matcher.web.access import Access
from stream_matcher.web.intake import IntakeSettings
from tests.harness.ports import free_port
from tests.web.stand_in import StandIn, served

LOCAL = Access(on_loopback=True, token=None)
EVENT = {"type": "cancel", "instance": "a", "id": "b", "meta": {"order": 7}}
TAKEN = 504


def intake(access=LOCAL, homes=None, **limits):
    connection = Connection(f"127.0.0.1:{free_port()}")
    settings = IntakeSettings(connection, Topics.of(), **{"seconds": 0.05} | limits)
    return served(StandIn(homes=homes), access, settings)


async def post(client, body=None, **headers):
    body = json.dumps(EVENT) if body is None else body
    headers = {"Content-Type": "application/json"} | {k.replace("_", "-"): v for k, v in headers.items()}
    response = await client.post("/api/events", data=body, headers=headers)
    answer = await response.json()
    assert answer["type"] == "error"
    assert "Access-Control-Allow-Origin" not in response.headers
    return response.status, answer


async def test_it_is_off_by_default_and_names_the_flag():
    async with served(StandIn(), LOCAL) as client:
        status, answer = await post(client)
    assert (status, answer["code"]) == (404, "not_enabled")
    assert "--accept-events" in answer["message"]


@pytest.mark.parametrize(
    ("access", "headers", "status"),
    [
        (LOCAL, {}, TAKEN),
        (LOCAL, {"Host": "rebound.example"}, 403),
        (Access(False, None), {}, 403),
        (Access(False, "sesame"), {}, 401),
        (Access(True, "sesame"), {"Authorization": "Bearer guess"}, 401),
        (Access(False, "sesame"), {"Authorization": "Bearer sesame"}, TAKEN),
        (LOCAL, {"Origin": "https://shop.example"}, 403),
        (LOCAL, {"Origin": "null"}, 403),
        (LOCAL, {"Origin": "http://localhost:8000", "Host": "localhost:6066"}, 403),
        (LOCAL, {"Origin": "http://localhost:6066", "Host": "localhost:6066"}, TAKEN),
        (LOCAL, {"Sec-Fetch-Site": "same-site"}, 403),
        (LOCAL, {"Content-Type": "text/plain"}, 415),
        (LOCAL, {"Content-Type": "application/x-www-form-urlencoded"}, 415),
        (LOCAL, {"Content-Type": "application/json; charset=utf-8"}, TAKEN),
    ],
)
async def test_it_follows_the_rules_of_access_and_refuses_other_sites(access, headers, status):
    async with intake(access) as client:
        assert (await post(client, **headers))[0] == status


@pytest.mark.parametrize("body", [b"", b"{", b"[]", b"\xff", b'{"type":"close"}\n{"type":"close"}'])
async def test_what_is_no_event_is_answered_without_kafka(body):
    async with intake() as client:
        status, answer = await post(client, body)
    assert (status, answer["code"]) == (400, "invalid_event")


async def test_a_large_body_is_refused_however_it_is_sent():
    body = json.dumps(EVENT).encode().ljust(1001)

    async def chunks():
        yield body[:600]
        yield body[600:]

    async with intake(most_bytes=1000, seconds=1) as client:
        assert (await post(client, body))[0] == 413
        assert (await post(client, chunks()))[0] == 413
        assert (await post(client, gzip.compress(body), Content_Encoding="gzip"))[0] == 413
        assert (await post(client, body[:1000]))[0] == TAKEN


@pytest.mark.parametrize("limit", [{"most_waiting": 3}, {"most_waiting_bytes": 3 * len(json.dumps(EVENT))}])
async def test_those_past_a_limit_of_waiting_are_refused_first_and_the_room_comes_back(limit):
    async with intake(seconds=0.7, **limit) as client:
        for _ in range(2):
            replies = [await each for each in asyncio.as_completed([post(client) for _ in range(5)])]
            assert [status for status, _ in replies] == [429] * 2 + [TAKEN] * 3
    assert replies[-1][1].items() >= {"instance": "a", "id": "b", "meta": {"order": 7}}.items()


async def test_while_kafka_is_away_the_cause_is_given_without_a_wait():
    async with intake(homes=1, seconds=3600) as client:
        status, answer = await post(client)
    assert status == 504
    assert "cannot reach Kafka" in answer["message"]
