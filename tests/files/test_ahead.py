import json
import os
import subprocess
from contextlib import closing

import psutil
import pytest

from stream_matcher.engine.engine import Engine
from stream_matcher.events.decoding import decode
from stream_matcher.files import ahead, source
from stream_matcher.files.ahead import batches_with_columns
from stream_matcher.files.replay import Replay
from tests.harness.waiting import wait_until
from tests.harness.workers import COMMAND, environment
from tests.streams import arrival, bid, opening

EVENTS = [
    opening({"a": 900, "b": 5}),
    *(arrival(f"{n % 1900}", bid("abc"[n % 97 % 3], n)) for n in range(2000)),
]
RECORDS = [json.dumps(event).encode() for event in EVENTS]


@pytest.fixture
def batches(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 9000)
    monkeypatch.setattr(ahead, "_cores", lambda: 2)
    (path := tmp_path / "events").write_bytes(b"\n".join(RECORDS))
    with source.Source(path) as opened, closing(batches_with_columns(opened)) as reading:
        yield reading


@pytest.fixture
def forks():
    others = set(psutil.Process().children())
    return lambda: set(psutil.Process().children()) - others


def assert_answered_as_one_by_one(batches, between=lambda number: None):
    replay, engine, given = Replay(Engine()), Engine(), []
    for number, (batch, columns) in enumerate(batches):
        given += replay.answer(batch, columns).answers
        between(number)
    assert given == [engine.answer(decode(record)) for record in RECORDS]


def test_forks_change_no_answer_and_end_with_the_file(batches, forks):
    counts = []
    assert_answered_as_one_by_one(batches, lambda _: counts.append(len(forks())))
    assert (counts[:2], set(counts[2:]), forks()) == ([0, 0], {2}, set())


def test_forks_end_when_the_reader_stops_early(batches, forks):
    for _ in range(3):
        next(batches)
    assert forks()
    batches.close()
    assert not forks()


@pytest.mark.parametrize("killed", [1, 2])
def test_a_killed_fork_costs_no_answer(batches, forks, killed):
    def kill(number):
        for fork in [*forks()][: killed if number == 3 else 0]:
            fork.kill()

    assert_answered_as_one_by_one(batches, kill)


def test_a_machine_that_refuses_to_fork_still_replays(batches, monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert_answered_as_one_by_one(batches)


@pytest.mark.skipif(ahead._cores() < 2, reason="replay forks only where it has a second core")
def test_no_fork_outlives_a_killed_replay(tmp_path):
    (path := tmp_path / "events").write_bytes(b"\n".join(RECORDS * 60))
    with subprocess.Popen([*COMMAND, "replay", path], stdout=subprocess.PIPE, env=environment()) as replay:
        # It stands still once nobody reads its answers.
        replay.stdout.read(3 * source.BLOCK_BYTES)
        wait_until(lambda: len(psutil.Process(replay.pid).children()) == 2, "the forks")
        forks = psutil.Process(replay.pid).children()
        replay.kill()
        replay.stdout.read()  # Ends once the forks have let go of the pipe too.

    def ended(fork):
        try:
            return fork.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(ended, forks)), "the end of the forks")
