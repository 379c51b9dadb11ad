import json
import re

import pytest

from stream_matcher.analysis import verdict
from stream_matcher.analysis.compare import Plan, compare
from stream_matcher.analysis.sale_reader import load_sales
from stream_matcher.analysis.simulation import Simulation
from stream_matcher.policies.registry import policies_for
from tests.cli.running import arrival, as_lines, bid, closing, opening, parsed, run, saved

# First come, first served earns 1 or 3 of 3: two thirds on average.
TWO_BIDS = [opening(slots=["x"]), arrival("1", bid("x", 1)), arrival("2", bid("x", 3)), closing()]


def compared(events, *flags, **how):
    return json.loads(run("compare", "-", "--json", *flags, stdin=as_lines(events), **how).stdout)


@pytest.mark.parametrize("problem", ["matching", "bundles", "groups", "forest"])
@pytest.mark.parametrize("window", [[], ["--window", 9]])
def test_the_recorded_order_earns_what_replay_does(tmp_path, problem, window):
    events = parsed(run("generate", "--problem", problem, "--arrivals", 60, "--slots", 12, *window).stdout)
    events[0]["reserves"] = {"slot-1": 30}
    events[5]["time"] = "2027-01-01T00:00:00Z"
    path = saved(tmp_path / "events", [*events[:9], events[3], *events[9:]])
    (sale,) = load_sales(path)
    for policy in set(policies_for(problem)) - {"secretary"}:
        closed = parsed(run("replay", path, "--policy", policy).stdout)[-1]
        simulated = Simulation(sale, policy).run()
        assert (simulated.revenue, simulated.accepted) == (closed["revenue"], closed["accepted"])


def test_the_figures_are_those_that_can_be_worked_out_by_hand():
    (finding,) = compared(TWO_BIDS, "--orders", 400, "--policy", "greedy")["instances"]
    (greedy,) = finding["policies"]
    assert finding["optimum"] == {"value": 3, "upper_bound": 3, "proven": True}
    assert greedy["recorded"] == {"revenue": 1, "share": 1 / 3, "fill_rate": 1}
    low, high = greedy["random"]["share_interval"]
    assert low < 2 / 3 < high
    assert high - low == pytest.approx(2 * 1.966 / 3 / 20, rel=0.02)


def test_instances_are_totalled_and_a_policy_that_refuses_is_skipped():
    events = [*TWO_BIDS, opening("b"), arrival("1", bid("y", 7), instance="b"), b"oops"]
    flags = ["--orders", 4, "--policy", "greedy", "--policy", "secretary"]
    result = compared(events, *flags, exit_code=1)
    one_slot, two_slots = result["instances"]
    assert {row["policy"] for row in one_slot["policies"]} == {"greedy", "secretary"}
    assert "sells one slot" in two_slots["skipped"][0]["reason"]
    (total,) = result["totals"]
    assert [(row["policy"], row["recorded"]["share"]) for row in total["policies"]] == [("greedy", 0.8)]
    assert compared(events, *flags, exit_code=1) == result


def test_the_table_says_what_was_left_on_the_table():
    text = run("compare", "-", "--policy", "greedy", stdin=as_lines(TWO_BIDS)).stdout
    assert re.search(r"greedy +1.00 +33.3% +100% .* 100 +none", text)
    assert "greedy (in use) left 2.00 on the table" in text


def test_an_unproven_optimum_is_not_called_one(tmp_path):
    run("generate", "--problem", "bundles", "--max-bundle", 9, "--arrivals", 300, "-o", tmp_path / "events")
    plan = Plan(["greedy"], orders=0, solver_time=1e-6)
    (finding,) = compare(load_sales(tmp_path / "events"), plan).instances
    assert finding.policies[0].recorded.revenue <= finding.optimum.value < finding.optimum.upper_bound
    assert "not proven" in verdict.facts(finding)


def test_a_policy_that_is_too_slow_is_skipped():
    (finding,) = compared(TWO_BIDS, "--policy", "greedy", "--time-limit", 1e-9)["instances"]
    assert "raise --time-limit" in finding["skipped"][0]["reason"]


def test_the_report_is_one_file_in_which_names_are_text(tmp_path):
    events = [event | {"instance": "<script>$x^$"} for event in TWO_BIDS]
    compared(events, "--orders", 3, "--policy", "sample-and-price", "--html", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "<h2>&lt;script&gt;$x^$</h2>" in page
    assert "<script" not in page
    assert re.findall(r'(?:src|href)="(.{14})', page) == ["data:image/svg"] * 3


def test_a_file_with_no_instance_is_refused():
    assert "opens no instance" in run("compare", "-", stdin="", exit_code=1).stderr


def test_the_verdict_rests_on_the_recorded_order():
    """Falling values suit greedy, which over random orders is the worse."""
    events = [opening(slots={"x": 5}, expected_arrivals=60)]
    events += [arrival(str(at), bid("x", 1.2**-at)) for at in range(60)]
    flags = ["--policy", "greedy", "--policy", "sample-and-price", "--orders", 20]
    (finding,) = compared(events, *flags)["instances"]
    greedy, other = finding["policies"]
    assert (greedy["policy"], other["guarantee"]) == ("greedy", "12.5%")
    assert greedy["random"]["share"] < other["random"]["share"]
    text = run("compare", "-", *flags, stdin=as_lines(events)).stdout
    assert "In the recorded order, greedy earns the most" in text
    assert "clearly not random: the bids' values depend on when they came. So no guarantee applies" in text
    assert "With a guarantee" not in text


def test_a_random_order_keeps_its_guarantees():
    events = parsed(run("generate", "--arrivals", 200, "--slots", 20, "--instances", 3).stdout)
    text = run("compare", "-", "--orders", 2, stdin=as_lines(events)).stdout
    assert "With a guarantee" in text
    assert "not random" not in text
