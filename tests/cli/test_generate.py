import gzip
from datetime import datetime

import pytest

from tests.cli.running import parsed, run


@pytest.mark.parametrize("problem", ["matching", "bundles", "groups", "forest"])
@pytest.mark.parametrize("flags", [[], ["--window", 60], ["--slots", 2, "--bids", 9, "--policy", "greedy"]])
def test_each_family_replays_without_an_error_and_sells(problem, flags):
    stream = run("generate", "--problem", problem, "--arrivals", 200, *flags).stdout_bytes
    opened, *_, closed = parsed(run("replay", "-", stdin=stream).stdout)
    assert (opened["problem"], closed["arrivals"]) == (problem, 200)
    assert closed["revenue"] > 0


def test_the_flags_shape_the_stream():
    flags = ["--instances", 2, "--arrivals", 3, "--slots", 4, "--bids", 3, "--capacity", 7, "--window", 1]
    events = parsed(run("generate", *flags).stdout)
    assert [event["instance"] for event in events] == ["sale-1", "sale-2"] * 5
    assert list(events[0]["slots"].values()) == [7] * 4
    assert {len({bid["slots"][0] for bid in event["bids"]}) for event in events[2:-2]} == {3}
    times = [event["time"] for event in events[2:-2]]
    assert times == sorted(set(times))


def test_the_seed_fixes_the_stream(tmp_path):
    run("generate", "-o", tmp_path / "events.gz")
    assert gzip.decompress((tmp_path / "events.gz").read_bytes()) == run("generate").stdout_bytes
    assert parsed(run("generate", "--seed", 1).stdout)[1] != parsed(run("generate").stdout)[1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--problem", "forest", "--capacity", 2], "no capacity"),
        (["--problem", "forest", "--slots", 1], "at least 2"),
        (["--policy", "oriented-secretary"], "matching has no policy"),
        (["--window", "nan"], "window"),
        (["--scenario", "hotel", "--problem", "forest"], "has its own"),
        (["--scenario", "rolling", "--capacity", 10**12], "year 9999"),
        (["--scenario", "rolling", "--capacity", 0], "at least 1"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(flags, cause):
    result = run("generate", *flags, exit_code=2)
    assert cause in result.stderr
    assert not result.stdout


@pytest.mark.parametrize("flags", [[], ["--window", 60, "--whole-ids", "--instances", 2], ["--slots", 1]])
@pytest.mark.parametrize(
    ("scenario", "kinds"), [("hotel", {"cancelled"}), ("budgets", set()), ("rolling", {"stocked"})]
)
def test_each_scenario_replays_without_an_error_and_runs_short_of_stock(scenario, kinds, flags):
    sizes = ["--arrivals", 200, "--slots", 10, "--policy", "greedy"]
    stream = run("generate", "--scenario", scenario, *sizes, *flags).stdout_bytes
    answers = parsed(run("replay", "-", stdin=stream).stdout)
    assert {answer["type"] for answer in answers} == {"opened", "decision", "closed", *kinds}
    assert {answer.get("reason") for answer in answers} == {None, "accepted", "slot_taken"}
    ids = {type(event["id"]) for event in parsed(stream) if "id" in event}
    assert ids == {int if "--whole-ids" in flags else str}


@pytest.mark.parametrize(("capacity", "accepted"), [(0, 0), (10**12, 50)])
@pytest.mark.parametrize("scenario", ["auction", "hotel", "budgets"])
def test_a_capacity_may_be_none_or_huge(scenario, capacity, accepted):
    flags = ["--scenario", scenario, "--capacity", capacity, "--arrivals", 50, "--policy", "greedy"]
    stream = run("generate", *flags).stdout_bytes
    assert parsed(run("replay", "-", stdin=stream).stdout)[-1]["accepted"] == accepted


def test_a_hotel_has_stays_rooms_and_cancels_in_the_order_of_time():
    flags = ["--scenario", "hotel", "--max-bundle", 5, "--max-quantity", 2, "--cancel-share", 0.4]
    _, *events, _ = parsed(run("generate", *flags).stdout)
    bids = [bid for event in events for bid in event.get("bids", [])]
    assert {len(bid["slots"]) for bid in bids} == {1, 2, 3, 4, 5}
    assert {bid.get("quantity") for bid in bids} == {None, 2}
    assert 350 < len(events) - len(bids) < 450
    times = [datetime.fromisoformat(event["time"]) for event in events]
    assert times == sorted(times)
