"""What the API says of one instance, from the engine with no worker."""

import json
import random

import pytest

from stream_matcher.analysis.forecast import make_forecast
from stream_matcher.analysis.generate import Workload, generate
from stream_matcher.analysis.sale_reader import collect_sales
from stream_matcher.engine.engine import Engine
from stream_matcher.events.decoding import decode
from stream_matcher.web.detail import Detail
from stream_matcher.web.queries import SlotsQuery
from stream_matcher.web.slots import Slots
from tests.web.inn import inn


def play(events, engine=None):
    engine = engine or Engine()
    for event in events:
        assert b'"error"' not in engine.answer(decode(json.dumps({"instance": "i"} | event).encode()))
    return engine.find("i")


def rows(instance, **query):
    """Two a page."""
    page = Slots.of(instance).page(SlotsQuery("i", limit=2, **query))
    return page["slots"] + ([] if page["next"] is None else rows(instance, **query | {"after": page["next"]}))


def days(instance, **query):
    return [int(row["slot"][-1]) for row in rows(instance, **query)]


@pytest.mark.parametrize("terms", [{}, {"window": None}])
@pytest.mark.parametrize("ending", [[], [{"type": "close"}]])
def test_each_unit_is_held_left_or_expired(terms, ending):
    assert {row["expired"] for row in rows(play(inn("i", **terms)[:1]))} == {0}
    instance = play(inn("i", **terms) + ending)
    counts = [(row["sold"], row["left"], row["expired"]) for row in rows(instance)]
    assert counts == [(2, 0, 6), (2, -1, 0), (1, 5, 0), (0, 2, 0)]
    assert [row["expires"] for row in rows(instance)][1:3] == ["2026-03-03T00:00:00.000Z", None]
    assert days(instance, free=True) == [3, 4]
    assert days(instance, free=False, expired=False) == [2]
    detail = Detail.of(instance).complete([])
    totals = [detail[field] for field in ("held", "left", "expired", "revenue", "refunds", "as_of")]
    assert totals == [5, 7, 6, 490, 250, "2026-03-02T12:00:00.000Z"]


@pytest.mark.parametrize(
    ("sort", "rising", "falling"),
    [
        (None, [1, 2, 3, 4], [4, 3, 2, 1]),
        ("slot", [1, 2, 3, 4], [4, 3, 2, 1]),
        ("sold", [4, 3, 1, 2], [1, 2, 3, 4]),
        ("left", [2, 1, 4, 3], [3, 4, 1, 2]),
        ("expired", [2, 3, 4, 1], [1, 2, 3, 4]),
        ("expires", [1, 2, 3, 4], [2, 1, 3, 4]),
        ("reserve", [3, 2, 1, 4], [2, 3, 1, 4]),
    ],
)
def test_slots_sort_across_pages_with_unknown_figures_last(sort, rising, falling):
    instance = play(inn("i", reserves={"mar-2": 9, "mar-3": 5}))
    assert [days(instance, sort=sort, descending=way) for way in (False, True)] == [rising, falling]


@pytest.mark.parametrize("sort", [None, "slot", "price", "reserve"])
def test_an_instance_with_no_slots_has_empty_pages(sort):
    instance = play([{"type": "open", "slots": [], "policy": "greedy"}])
    assert rows(instance, sort=sort, search="x") == []
    assert Detail.of(instance).complete([])["curve"] == [{"arrivals": 0, "revenue": 0, "held": 0}]


@pytest.mark.parametrize("scenario", ["hotel", "rolling", "budgets"])
def test_looking_at_a_changing_market_changes_no_answer(scenario):
    workload = Workload(
        scenario=scenario,
        arrivals=80,
        slots=6,
        capacity=500 if scenario == "budgets" else 5,
        policy="adaptive",
    )
    events = [decode(record) for _, record in generate(workload)]
    if scenario == "hotel":
        events[0].forecast = make_forecast(collect_sales(enumerate(events), pytest.fail))
    watched, alone = Engine(), Engine()
    for event in events:
        assert watched.answer(event) == alone.answer(event)
        instance = watched.find("sale-1")
        detail, slots = Detail.of(instance).complete([]), rows(instance, sort="price")
        assert detail["held"] == sum(row["sold"] for row in slots) == detail["curve"][-1]["held"]
        assert (detail["demand"] is not None) == (scenario == "hotel" and detail["phase"] != "closed")
    assert detail["accepted"] > 0


def test_a_cancelled_edge_leaves_its_vertices():
    edges = [
        {"type": "arrival", "id": ends, "bids": [{"slots": [*ends], "value": 1}]} for ends in ("ab", "bc")
    ]
    opening = {"type": "open", "problem": "forest", "slots": [*"abc"], "policy": "greedy"}
    instance = play([opening, *edges, {"type": "cancel", "id": "ab"}])
    assert [(row["sold"], row["left"]) for row in rows(instance)] == [(0, None), (1, None), (1, None)]


@pytest.mark.parametrize(("problem", "size"), [("matching", 1), ("bundles", 3), ("groups", 2), ("forest", 2)])
def test_the_curve_is_the_summary_as_it_stood(problem, size):
    draw, engine, slots = random.Random(1), Engine(), [f"s{number}" for number in range(40)]
    stock = slots if problem == "forest" else dict.fromkeys(slots, 12)
    play(
        [{"type": "open", "problem": problem, "slots": stock, "max_bundle": size, "policy": "greedy"}], engine
    )

    def bid(item):
        if problem == "forest":
            return {"slots": draw.sample(slots, 2), "value": draw.randint(1, 99)}
        plain = {
            "slots": draw.sample(slots, draw.randint(1, size)),
            "value": draw.randint(1, 99),
            "item": item,
        }
        return plain | {"quantity": draw.choice([None, None, 3])}

    stood = [{"arrivals": 0, "revenue": 0, "held": 0}]
    for number in range(200):
        events = [
            {"type": "arrival", "id": number, "bids": [*map(bid, "ab" if problem == "groups" else "a")]}
        ]
        events += [{"type": "cancel", "id": draw.randint(0, number), "fee": 5}] * (draw.random() < 0.4)
        summary = (instance := play(events, engine)).summary()
        stood.append({"arrivals": summary.arrivals, "revenue": summary.revenue, "held": summary.held})
    assert summary.refunds > 0
    assert Detail.of(instance).complete([])["curve"] == stood[::2]
