"""Answering a batch at once must be the same as answering its events one by one."""

import json
import random
from collections import Counter

import pytest

from stream_matcher.engine import catalogue, instance
from stream_matcher.engine.engine import Engine
from stream_matcher.engine.instance import Instance
from stream_matcher.engine.terms import Terms
from stream_matcher.events import columns
from stream_matcher.events.columns import Decoded
from stream_matcher.events.decoding import decode
from stream_matcher.events.limits import Limits
from stream_matcher.policies.adaptive import Adaptive, reservoir
from stream_matcher.policies.base import Policy
from stream_matcher.policies.greedy import Greedy
from stream_matcher.policies.registry import policies_for
from tests.streams import arrival, at, bid, closing, opening, restored


def interleaved(policy, seed, arrivals=900, oddness=0.02, **terms):
    """Mostly simple arrivals, with now and then something that a run cannot hold."""
    rng = random.Random(seed)
    slots = ["a"] if policy == "secretary" else {f"s{n}": rng.choice([1, 1, 9]) for n in range(40)}
    names, known = ["x", "y", "z"], list(slots)
    terms = {"policy": policy, "seed": seed, "expected_arrivals": arrivals // 3} | terms
    events = [opening(slots, name, **terms) for name in names]
    for number in range(arrivals):
        name, time = rng.choice(names), at(number + rng.uniform(-5, 5))
        bids = [bid(rng.choice(known), rng.randint(0, 30)) for _ in range(rng.randint(1, 3))]
        id = f"{number}" + (rng.choice('"\\\n\x1f\x7f%é😀') if rng.random() < 0.01 else "")
        events.append(arrival(id, *bids, instance=name, time=time))
        if rng.random() < oddness:
            odd_bids = [[], bids, [bid("nowhere", 1)], [bid(known[:1] * 2, 1)], [bid(known[0], 9, item="p")]]
            odd = [arrival(f"odd{number}", *each, instance=name) for each in odd_bids]
            odd += [arrival(given, *bids[:1], instance=name, time=time) for given in (id, number)]
            events.append(rng.choice([*odd, rng.choice(events), events[-1], "?"]))
    events.insert(arrivals - 100, closing("x"))
    return [json.dumps(event).encode() for event in events + events[3:200]]


def assert_batches_agree(records, seed, limits=None, longest=300):
    one_by_one, rng = Engine(limits=limits), random.Random(seed)
    expected = [one_by_one.answer(decode(record)) for record in records]
    engine, journal, given = Engine(limits=limits, entry_bytes=4096), [], []
    while len(given) < len(records):
        given += engine.answer_all(Decoded.of(records[len(given) : len(given) + rng.randint(1, longest)]))
        journal += engine.take_changes().entries
        if rng.random() < 0.3:
            engine = restored(journal, limits=limits, entry_bytes=4096)
    assert given == expected


@pytest.fixture
def in_runs(monkeypatch):
    """The answers that were given in bulk."""
    answers, arrive_all = [], Instance.arrive_all

    def noted(*arguments):
        answers.extend(filter(None, given := arrive_all(*arguments)))
        return given

    monkeypatch.setattr(Instance, "arrive_all", noted)
    return answers


@pytest.mark.parametrize("policy", policies_for("matching"))
def test_batches_change_no_answer(policy, in_runs):
    for seed in range(4):
        assert_batches_agree(interleaved(policy, seed), seed)
    assert len(in_runs) > 1500


@pytest.mark.parametrize("policy", ["sample-and-price", "adaptive"])
@pytest.mark.parametrize(
    "terms",
    [
        {"expected_arrivals": None, "window": {"start": at(0), "end": at(700)}},
        {"reserves": {"s1": 10, "s2": 29}},
        {"prices": {f"s{n}": n for n in range(40)}},
        {"problem": "groups"},
        {"problem": "bundles", "max_bundle": 2},
    ],
    ids=["window", "reserves", "prices", "groups", "bundles"],
)
def test_nor_under_other_terms(policy, terms, in_runs):
    assert_batches_agree(interleaved(policy, 5, **terms), 5)
    assert len(in_runs) > 300


def test_a_forest_refuses_a_run_of_single_slots():
    events = [opening(problem="forest"), *(arrival(f"a{n}", bid("a", 1)) for n in range(50))]
    assert_batches_agree([json.dumps(event).encode() for event in events], 0)


@pytest.mark.parametrize("expected", [1500, 3000, 5000])
def test_adaptive_screens_long_runs_to_the_same_answers(expected, monkeypatch):
    """The reservoir is made small, so that it halves within runs and has to cut arrivals down."""
    monkeypatch.setattr(reservoir, "LEAST_ROOM", 400 if expected == 3000 else 64)
    monkeypatch.setattr(reservoir, "_ROOM_PER_ROOT_SLOT", 1)
    screened, screen = Counter(), Adaptive.screen
    monkeypatch.setattr(Adaptive, "screen", lambda *given: screened.update(found := screen(*given)) or found)
    assert_batches_agree(interleaved("adaptive", 1, 9000, 0.002, expected_arrivals=expected), 1, longest=900)
    assert screened["below_price"] > 500
    assert screened["slot_taken"] > 100


def test_a_run_of_one_retry_gets_one_sale():
    events = [opening(), *[arrival("again", bid("a", 1), bid("b", 1))] * 400]
    assert_batches_agree([json.dumps(event).encode() for event in events], 0)


def with_retries(records, seed, share):
    """Some come again soon or late, and a few of those with other bids."""
    rng, mixed = random.Random(seed), []
    for record in records:
        mixed.append(record)
        while b'"arrival"' in record and rng.random() < share:
            again = rng.choice(mixed[max(3, len(mixed) - rng.choice([3, 999])) :])
            mixed.append(again.replace(b'"value": 1', b'"value": 2') if rng.random() < 0.2 else again)
    return mixed


@pytest.mark.parametrize("share", [0.1, 0.7])
@pytest.mark.parametrize("policy", ["sample-and-price", "greedy", "adaptive"])
def test_retries_do_not_break_up_a_run(policy, share, in_runs):
    assert_batches_agree(with_retries(interleaved(policy, 3, oddness=0), 3, share), 3)
    repeated = [answer for answer in in_runs if b'"duplicate"' in answer]
    assert len(in_runs) - len(repeated) > 500
    assert len(repeated) > 500 * share


@pytest.mark.parametrize("twin", [b"70", b"10"], ids=["in the run", "before it"])
def test_a_new_id_that_shares_a_key_is_not_taken_for_a_retry(twin, monkeypatch):
    events = [opening(), *(arrival(f"{n}", bid("a", n)) for n in [*range(120), 65])]
    records = [json.dumps(event).encode() for event in events]
    digest, seed = instance.xxh3_64_intdigest, Terms.of(decode(records[0])).seed

    def colliding(data, salt=0):
        return digest(twin if (data, salt) == (b"90", seed) else data, salt)

    monkeypatch.setattr(instance, "xxh3_64_intdigest", colliding)
    engine, one_by_one = Engine(), Engine()
    given = engine.answer_all(Decoded.of(records[:60])) + engine.answer_all(Decoded.of(records[60:]))
    assert given == [one_by_one.answer(decode(record)) for record in records]
    assert [json.loads(answer)["seq"] for answer in given[1:]] == [*range(1, 121), 66]


def test_slots_whose_names_hash_alike_are_told_apart(monkeypatch, in_runs):
    for module in (catalogue, columns):
        monkeypatch.setattr(module, "hash", lambda name: hash("s1" if name == "s2" else name), raising=False)
    assert_batches_agree(interleaved("sample-and-price", 2), 2)
    assert in_runs


def test_a_run_stops_at_the_limit():
    assert_batches_agree(interleaved("greedy", 0), 0, Limits(arrivals_per_instance=100))


@pytest.mark.parametrize("seq", [1, 50, 77])
def test_a_policy_that_fails_in_a_run_keeps_its_earlier_sales(seq, monkeypatch):
    monkeypatch.setattr(Greedy, "screen", Policy.screen)
    monkeypatch.setattr(Greedy, "decide", lambda self, offer: [0] if offer.seq != seq else 1 / 0)
    assert_batches_agree(interleaved("greedy", seq), seq)
    assert_batches_agree(with_retries(interleaved("greedy", seq, oddness=0), seq, 0.5), seq)
