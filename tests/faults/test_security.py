"""Every command against a cluster that demands TLS, a login and ACLs."""

import asyncio
import json
import logging
import re
import subprocess
from dataclasses import asdict, replace

import pytest

from stream_matcher.client import Client, KafkaFailure
from stream_matcher.kafka.connection import Connection
from stream_matcher.kafka.diagnosis import check_connection
from tests.harness import traffic
from tests.harness.kafka import KafkaCluster
from tests.harness.security import PASSWORDS, Security, pkcs8
from tests.harness.tokens import CLIENT_SECRET, TokenServer, jwt
from tests.harness.waiting import wait_until
from tests.harness.workers import CHECKOUT, COMMAND, environment

KEY_PASSWORD, TOKEN = "key-s3cret-71aa", "token-s3cret-04be"


def documented_acls(who):
    """The rows of the manual's table, one for each operation."""
    manual = (CHECKOUT / "docs" / "security.md").read_text()
    rows = re.findall(rf"^\| `{who}` \| ([a-z ]+) \| `(ID\S*)` \| (.+) \|$", manual, re.MULTILINE)
    return [(resource, name, each) for resource, name, operations in rows for each in operations.split(", ")]


@pytest.fixture(scope="module")
def security(tmp_path_factory):
    return Security(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="module")
def broker(apache_kafka, security):
    """The open listener, through which the tests set things up and check."""
    with KafkaCluster(security=security) as cluster:
        yield cluster.address


@pytest.fixture
def tokens(security):
    with TokenServer(security.server_context()) as server:
        yield server


@pytest.fixture
def ways(broker, security, tokens, tmp_path):
    """The ways to log in as a user who may do anything."""
    key = tmp_path / "locked.key"
    key.write_bytes(pkcs8(security.key_file.read_bytes(), KEY_PASSWORD))
    certificate = {"ssl_cert_file": security.cert_file, "ssl_key_file": key, "ssl_key_password": KEY_PASSWORD}
    token_file = tmp_path / "token"
    token_file.write_text(jwt("admin", 3600) + "\n")
    over_tls = Connection(security.address("SASLTLS"), ssl_ca_file=security.ca_file)
    client = {"oauth_client_id": "admin", "oauth_client_secret": CLIENT_SECRET, "oauth_scope": "kafka"}
    return {
        "token server": replace(over_tls, oauth_token_url=tokens.url, **client),
        "token file": replace(over_tls, oauth_token_file=token_file, oauth_extensions="pool=a"),
        "TLS": Connection(security.address("TLS"), ssl_ca_file=security.ca_file),
        "mutual TLS": Connection(security.address("MTLS"), ssl_ca_file=security.ca_file, **certificate),
        "PLAIN": login(security, "admin", "PLAIN"),
        "SCRAM-SHA-256": Connection(
            security.address("SASL"),
            "SASL_PLAINTEXT",
            sasl_mechanism="SCRAM-SHA-256",
            sasl_username="admin",
            sasl_password=PASSWORDS["admin"],
        ),
    }


def login(security, user, mechanism="SCRAM-SHA-512", password=None):
    return Connection(
        security.address("SASLTLS"),
        ssl_ca_file=security.ca_file,
        sasl_mechanism=mechanism,
        sasl_username=user,
        sasl_password=password or PASSWORDS[user],
    )


def variables(connection):
    return {
        f"STREAM_MATCHER_{name.upper()}": str(value) for name, value in asdict(connection).items() if value
    }


def run(connection, app_id, *arguments, events=()):
    return subprocess.run(
        [*COMMAND, *arguments, "--app-id", app_id],
        input="".join(json.dumps(event) + "\n" for event in events),
        env=environment(variables(connection)),
        capture_output=True,
        text=True,
        timeout=60,
    )


def start_worker(workers, connection, **options):
    env = variables(connection) | {"STREAM_MATCHER_WEB_TOKEN": TOKEN}
    return workers.start("--log-level", "debug", broker=connection.broker, env=env, partitions=2, **options)


def grant(bidders, user, acls):
    for resource, name, operation in acls:
        pattern = "prefixed" if name.endswith("*") else "literal"
        name = name.replace("ID", bidders.app_id).removesuffix("*")
        bidders.admin.allow(
            user, operation.replace("Configs", "_configs"), resource.replace(" ", "_"), name, pattern
        )


def create_topics(bidders):
    for purpose, topic in asdict(bidders.topics).items():
        bidders.admin.create(topic, 2, {"cleanup.policy": "compact" if purpose == "journal" else "delete"})


async def use_every_command(workers, bidders, tmp_path, caplog, *, worker, produce, client, record):
    caplog.set_level(logging.DEBUG)
    *events, close = traffic.sale("ads", 60)
    running = start_worker(workers, worker)
    produced = run(produce, bidders.app_id, "produce", "-", events=events)
    assert produced.returncode == 0, produced.stderr
    async with Client(app_id=bidders.app_id, **asdict(client)) as bidder:
        assert (await bidder.close("ads", timeout=60)).arrivals == 60
    decisions = tmp_path / "decisions.jsonl"
    recorded = run(record, bidders.app_id, "record", "--decisions", str(decisions))
    assert recorded.returncode == 0, recorded.stderr
    assert decisions.read_bytes().splitlines() == bidders.answers()

    bidders.sent += [*events, close]
    bidders.send(traffic.sales(4, 10, prefix="forwarded"), partitioner="consistent_random")
    bidders.check()
    assert running.metric("stream_matcher_forwarded_total") > 0
    pages = {path: running.get(path) for path in ("/", "/metrics", "/api/overview", "/table", "/router")}
    assert [status for status, _ in pages.values()] == [401, 200, 401, 404, 404]
    shown = f"{running.log}{produced.stderr}{recorded.stderr}{caplog.text}{pages}"
    assert "s3cret" not in shown
    assert jwt("anyone", 0).partition(".")[0] not in shown


@pytest.mark.parametrize(
    "way",
    [
        "mutual TLS",
        "token server",
        *(
            pytest.param(way, marks=pytest.mark.long)
            for way in ("TLS", "PLAIN", "SCRAM-SHA-256", "token file")
        ),
    ],
)
async def test_every_command_logs_in_and_shows_no_secret(ways, way, workers, bidders, tmp_path, caplog):
    roles = dict.fromkeys(("worker", "produce", "client", "record"), ways[way])
    await use_every_command(workers, bidders, tmp_path, caplog, **roles)


async def bid_for(seconds, bidder, bidders):
    """Under the instance `ads`, at about ten bids a second."""
    for _ in range(int(seconds * 10)):
        id, bids = str(len(bidders.sent)), [{"slots": ["a"], "value": 1}]
        await bidder.bid("ads", id, bids, timeout=60)
        bidders.sent.append({"type": "arrival", "instance": "ads", "id": id, "bids": bids})
        await asyncio.sleep(0.1)


OPEN = {"type": "open", "instance": "ads", "slots": {"a": 30}, "expected_arrivals": 100, "policy": "greedy"}


async def test_tokens_that_expire_in_mid_sale_interrupt_nothing(ways, tokens, workers, bidders):
    tokens.lifetime = 5
    worker = start_worker(workers, ways["token server"])
    bidders.send([OPEN])
    async with Client(app_id=bidders.app_id, **asdict(ways["token server"])) as bidder:
        await bid_for(tokens.lifetime * 1.2, bidder, bidders)

    bidders.check()
    assert worker.metric("stream_matcher_partition_restarts_total") == 0
    assert len(tokens.granted) >= 4


@pytest.mark.long
@pytest.mark.parametrize("way", ["token server", "token file"])
def test_a_worker_left_without_a_token_says_so_and_resumes_unaided(way, ways, tokens, workers, bidders):
    first, rest = traffic.split(traffic.sales(), 0.5)
    tokens.lifetime, file = 6, ways["token file"].oauth_token_file
    file.write_text(jwt("admin", 15))
    worker = start_worker(workers, ways[way])
    bidders.send(first)
    tokens.reply = 503, b""

    worker.wait_log("status 503; retrying" if way == "token server" else f"refused the token from {file}")
    wait_until(lambda: not worker.ready(), "/readyz to fail")
    bidders.send(rest)
    tokens.reply = None
    file.write_text(jwt("admin", 3600))

    bidders.check()
    assert "Traceback" not in worker.log


async def test_a_bad_token_or_client_secret_is_not_taken_for_an_absent_broker(ways):
    ways["token file"].oauth_token_file.write_text(jwt("admin", -60))
    for connection, line in (
        (ways["token file"], "Kafka refused the token"),
        (replace(ways["token server"], oauth_client_secret="wrong"), "refused the client 'admin'"),
    ):
        with pytest.raises(KafkaFailure, match=line) as refusal:
            await check_connection(connection)
        assert not refusal.value.retriable


async def test_the_documented_acls_are_enough(security, workers, bidders, tmp_path, caplog):
    users = {"worker": "worker", "produce": "producer", "Client": "bidder", "record": "reader"}
    for who, user in users.items():
        grant(bidders, user, documented_acls(who))
    create_topics(bidders)

    roles = {who.lower(): login(security, user) for who, user in users.items()}
    await use_every_command(workers, bidders, tmp_path, caplog, **roles)


@pytest.mark.parametrize(
    "withheld",
    [
        pytest.param(acl, marks=() if acl[0] == "transactional id" else pytest.mark.long, id=" ".join(acl))
        for acl in documented_acls("worker")
    ],
)
def test_each_missing_permission_stops_the_worker_with_a_line_that_names_it(
    withheld, security, workers, bidders
):
    grant(bidders, "worker", [acl for acl in documented_acls("worker") if acl != withheld])
    create_topics(bidders)
    bidders.send(traffic.sales(4, 50), partitioner="consistent_random")
    connection = login(security, "worker")

    worker = workers.start(broker=connection.broker, env=variables(connection), wait=False)

    assert worker.wait_exit(30) == 1
    (line,) = [line for line in worker.log.splitlines() if " INFO " not in line and "At risk" not in line]
    name = withheld[1].replace("ID", bidders.app_id).removesuffix("*")
    assert f"denied permission to 'worker' on the {withheld[0]} {name}" in line


@pytest.mark.parametrize(
    ("user", "password", "cause"),
    [
        ("admin", "wrong-s3cret", "refused the login of 'admin'"),
        ("nobody", None, "denied permission to 'nobody'"),
    ],
)
async def test_every_command_tells_a_refusal_in_one_line(user, password, cause, security, workers, app_id):
    connection = login(security, user, password=password)
    worker = workers.start(broker=connection.broker, env=variables(connection), wait=False)
    runs = [run(connection, app_id, *arguments) for arguments in (("produce", "-"), ("record",))]
    with pytest.raises(KafkaFailure) as refusal:
        async with Client(app_id=app_id, **asdict(connection)):
            pass

    assert [worker.wait_exit(), *(each.returncode for each in runs)] == [1, 1, 1]
    assert not refusal.value.retriable
    for told in (worker.log, *(each.stderr for each in runs), str(refusal.value)):
        (line,) = [line for line in told.splitlines() if " INFO " not in line]
        assert cause in line
        assert "s3cret" not in line


@pytest.mark.parametrize(
    ("way", "listener", "changes", "cause"),
    [
        ("TLS", "TLS", {"ssl_ca_file": None}, "speaks SSL, not PLAINTEXT"),
        ("TLS", "MTLS", {"ssl_ca_file": None}, "speaks SSL, not PLAINTEXT"),
        ("TLS", "SASL", {"ssl_ca_file": None}, "speaks SASL_PLAINTEXT, not PLAINTEXT"),
        ("TLS", "SASLTLS", {}, "speaks SASL_SSL, not SSL"),
        ("TLS", "MTLS", {}, "wants a client certificate"),
        ("PLAIN", "SASL", {}, "speaks SASL_PLAINTEXT, not SASL_SSL"),
        ("PLAIN", "TLS", {}, "takes no SASL login"),
        ("PLAIN", "SASLTLS", {"ssl_ca_file": None}, "is not trusted"),
        ("PLAIN", "SASLTLS", {"sasl_password": "wrong"}, "refused the login"),
        ("SCRAM-SHA-256", "SASL", {"sasl_username": "stranger"}, "refused the login"),
    ],
)
async def test_a_wrong_setting_is_not_taken_for_an_absent_broker(
    ways, security, way, listener, changes, cause
):
    with pytest.raises(KafkaFailure, match=cause) as refusal:
        await check_connection(replace(ways[way], broker=security.address(listener), **changes))
    assert not refusal.value.retriable


async def test_a_certificate_for_another_host_name_is_not_trusted(ways):
    by_name = replace(ways["TLS"], broker=ways["TLS"].broker.replace("127.0.0.1", "localhost"))
    with pytest.raises(KafkaFailure, match=r"not trusted \(Hostname mismatch"):
        await check_connection(by_name)
