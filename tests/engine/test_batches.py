"""Answering a batch at once must be the same as answering its events one by one."""

import json
import random
from collections import Counter

import pytest

from stream_matcher.engine import answer_log, slot_index
from stream_matcher.engine.engine import Engine
from stream_matcher.engine.seller import Seller
from stream_matcher.engine.terms import Terms
from stream_matcher.events import columns
from stream_matcher.events.columns import Columns
from stream_matcher.events.decoding import decode
from stream_matcher.events.limits import Limits
from stream_matcher.policies.adaptive import Adaptive, reservoir
from stream_matcher.policies.base import Policy
from stream_matcher.policies.greedy import Greedy
from stream_matcher.policies.registry import policies_for
from tests.streams import arrival, at, bid, closing, opening, restored


def interleaved(policy, seed, arrivals=900, oddness=0.02, **terms):
    """Mostly one-slot bids, with now and then an empty arrival, a retry or a fault."""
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
        given += engine.answer_all(Columns(records[len(given) : len(given) + rng.randint(1, longest)]))
        journal += engine.take_changes().entries
        if rng.random() < 0.3:
            engine = restored(journal, limits=limits, entry_bytes=4096)
    assert given == expected


@pytest.fixture
def batch_sizes(monkeypatch):
    """Of the batches of more than one arrival that reached a seller."""
    sizes, sell_all = [], Seller.sell_all

    def noted(seller, batch):
        sizes.extend([len(batch)] * (len(batch) > 1))
        return sell_all(seller, batch)

    monkeypatch.setattr(Seller, "sell_all", noted)
    return sizes


@pytest.mark.parametrize("policy", policies_for("matching"))
def test_batches_change_no_answer(policy, batch_sizes):
    for seed in range(4):
        assert_batches_agree(interleaved(policy, seed), seed)
    assert sum(batch_sizes) > 1500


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
def test_nor_under_other_terms(policy, terms, batch_sizes):
    assert_batches_agree(interleaved(policy, 5, **terms), 5)
    assert sum(batch_sizes) > 300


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
def test_retries_do_not_break_up_a_run(policy, share, batch_sizes):
    assert_batches_agree(with_retries(interleaved(policy, 3, oddness=0), 3, share), 3)
    assert sum(batch_sizes) > 700


@pytest.mark.parametrize("twin", [b"70", b"10"], ids=["in the run", "before it"])
def test_a_new_id_that_shares_a_key_is_not_taken_for_a_retry(twin, monkeypatch):
    events = [opening(), *(arrival(f"{n}", bid("a", n)) for n in [*range(120), 65])]
    records = [json.dumps(event).encode() for event in events]
    digest, seed = answer_log.xxh3_64_intdigest, Terms.of(decode(records[0])).seed

    def colliding(data, salt=0):
        return digest(twin if (data, salt) == (b"90", seed) else data, salt)

    monkeypatch.setattr(answer_log, "xxh3_64_intdigest", colliding)
    engine, one_by_one = Engine(), Engine()
    given = engine.answer_all(Columns(records[:60])) + engine.answer_all(Columns(records[60:]))
    assert given == [one_by_one.answer(decode(record)) for record in records]
    assert [json.loads(answer)["seq"] for answer in given[1:]] == [*range(1, 121), 66]


@pytest.mark.parametrize("policy", ["sample-and-price", "greedy", "adaptive"])
def test_bundles_items_numbers_retries_and_bad_rows_stay_in_one_batch(policy, batch_sizes):
    rng, slots = random.Random(0), {f"s{n}": 3 for n in range(30)}
    terms = {"problem": "groups", "max_bundle": 3, "expected_arrivals": 200, "reserves": {"s1": 9}}
    events = [opening(slots, policy=policy, **terms)]
    for number in range(300):
        bids = [bid(rng.sample([*slots], rng.randint(1, 3)), rng.randint(0, 9), item=item) for item in "ppq"]
        events += [arrival(number, *bids[: rng.randint(0, 3)])] * rng.choice([1, 1, 2])
        events += [arrival(f"bad{number}", bid("nowhere", 1))] * (number % 7 == 0)
    records = [json.dumps(event).encode() for event in events]
    one_by_one = Engine()
    assert Engine().answer_all(Columns(records)) == [one_by_one.answer(decode(each)) for each in records]
    assert batch_sizes == [300]


def test_slots_whose_names_hash_alike_are_told_apart(monkeypatch):
    records = interleaved("sample-and-price", 2)
    expected = Engine().answer_all(Columns(records))
    for module in (slot_index, columns):
        monkeypatch.setattr(
            module, "hash", lambda name: hash("s1" if name in ("s2", "s3") else name), raising=False
        )
    assert Engine().answer_all(Columns(records)) == expected
    assert_batches_agree(records, 2)


def test_a_run_stops_at_the_limit():
    assert_batches_agree(interleaved("greedy", 0), 0, Limits(arrivals_per_instance=100))


@pytest.mark.parametrize("seq", [1, 50, 77])
def test_a_policy_that_fails_in_a_run_keeps_its_earlier_sales(seq, monkeypatch):
    monkeypatch.setattr(Greedy, "screen", Policy.screen)
    monkeypatch.setattr(Greedy, "decide", lambda self, offer: [0] if offer.seq != seq else 1 / 0)
    assert_batches_agree(interleaved("greedy", seq), seq)
    assert_batches_agree(with_retries(interleaved("greedy", seq, oddness=0), seq, 0.5), seq)


def with_cancels(records, seed):
    """Of earlier arrivals, and now and then of one that is still to come."""
    rng, mixed = random.Random(seed), []
    for place, record in enumerate(records):
        mixed.append(record)
        target = json.loads(records[min(len(records) - 1, max(0, place + rng.randint(-30, 5)))])
        if rng.random() < 0.3 and "bids" in target:
            cancel = {"type": "cancel", "instance": target["instance"], "id": target["id"], "time": at(place)}
            mixed.append(json.dumps(cancel).encode())
    return mixed


@pytest.mark.parametrize("oddness", [0, 0.3])
@pytest.mark.parametrize("failing", ["nothing", "decide", "cancelled"])
def test_cancels_keep_their_places_in_a_batch(failing, oddness, monkeypatch):
    monkeypatch.setattr(Greedy, "screen", Policy.screen)
    if failing == "decide":
        monkeypatch.setattr(Greedy, "decide", lambda self, offer: [0] if offer.seq != 60 else 1 / 0)
    elif failing == "cancelled":
        monkeypatch.setattr(Greedy, "cancelled", lambda self, seq, awards: seq < 60 or 1 / 0)
    window = {"expected_arrivals": None, "window": {"start": at(0), "end": at(700)}}
    for seed in range(3):
        assert_batches_agree(with_cancels(interleaved("greedy", seed, oddness=oddness, **window), seed), seed)


@pytest.mark.parametrize("terms", [{}, {"prices": {"s0": 0.1, "s1": 10}}, {"reserves": {"s2": 9}}], ids=str)
@pytest.mark.parametrize("policy", ["sample-and-price", "greedy"])
def test_quantities_are_screened_to_the_same_answers(policy, terms):
    if policy == "greedy":
        terms = {name: value for name, value in terms.items() if name != "prices"}
    for seed in range(3):
        rng, events = random.Random(seed), [*map(json.loads, interleaved(policy, seed, **terms))]
        for event in events:
            for each in event["bids"] if "bids" in event and rng.random() < 0.4 else ():
                each["quantity"] = rng.randint(1, 4)
        assert_batches_agree([json.dumps(event).encode() for event in events], seed)
