"""Random sales that use all five events, and a plain model of the inventory that judges their answers."""

import random
from collections import Counter
from datetime import datetime

import pytest

from tests.policies.exact import is_feasible
from tests.streams import START, arrival, at, bid, closing, opening

MOST_UNITS = 10**12


class RandomSale:
    """`steps` holds each event with the code of the error that it must get, or None."""

    def __init__(self, problem, policy, seed, length, **terms):
        self._rng = rng = random.Random(f"{problem} {seed}")
        self._problem, self._length, self._now = problem, length, 0
        self._forest = forest = problem == "forest"
        # Each sale uses some of the features, so that every one is also met alone, and at times late.
        self._since = {
            feature: rng.choice([0, rng.randrange(length), length])
            for feature in ("cancel", "stock", "quantity", "expires")
        }
        self._scale = rng.choice([1, 1, 1, MOST_UNITS // 8]) if self._uses("quantity") else 1
        self._max_bundle = terms.get("max_bundle", rng.randint(2, 3) if problem == "bundles" else 1)
        count = rng.randint(4, 9) if forest else rng.randint(not self._uses("stock"), 5)
        self._names = [f"s{n}" for n in range(min(count, 1) if policy == "secretary" else count)]
        slots = list(self._names) if forest else {name: self._capacity() for name in self._names}
        terms |= {"problem": problem, "policy": policy, "seed": seed, **self._expiry(slots)}
        if problem == "bundles":
            terms["max_bundle"] = self._max_bundle
        if rng.random() < 0.4:
            terms["window"] = {"start": at(0), "end": at(length)}
        else:
            terms["expected_arrivals"] = rng.choice([0, length // 4, length // 2])
        if "prices" in terms:
            terms["prices"] = dict.fromkeys(self._names, 2)
        if rng.random() < 0.2:
            terms["reserves"] = dict.fromkeys(self._names, 1)
        self.steps, self._sent = [(opening(slots, **terms), None)], {"arrival": [], "stock": [], "cancel": []}
        for self._now in range(length):
            self._step()
        self.steps += [(closing(), None), (self._cancel("a0") | {"id": "?"}, "instance_closed")]
        self.steps += [rng.choice([step for step in self.steps if step[1] is None]) for _ in range(4)]

    def _uses(self, feature):
        return self._since[feature] <= self._now and (feature == "cancel" or not self._forest)

    def _capacity(self):
        return self._rng.choice([0, 1, 1, 2, 3, 8]) * self._scale

    def _expiry(self, slots):
        ends = {name: at(self._now + self._rng.uniform(-2, 40)) for name in slots if self._rng.random() < 0.4}
        return {"expires": ends} if ends and self._uses("expires") else {}

    def _time(self):
        return at(self._now + self._rng.uniform(-3, 3) + (10**6 if self._rng.random() < 0.02 else 0))

    def _step(self):
        rng, sent, draw = self._rng, self._sent, self._rng.random()
        cancelled = {event["id"] for event in sent["cancel"]}
        standing = [event["id"] for event in sent["arrival"] if event["id"] not in cancelled]
        if draw < 0.08:
            self.steps.append(rng.choice([step for step in self.steps if step[1] is None]))
            return
        if draw < 0.16:
            self.steps.append(rng.choice(self._bad_events()))
            return
        if draw < 0.4 and standing and self._uses("cancel"):
            event = self._cancel(rng.choice(standing[-rng.choice([2, 99]) :]))
        elif (draw > 0.9 or not self._names) and self._uses("stock"):
            event = self._stock()
        else:
            bids = [self._bid() for _ in range(1 if self._forest else rng.randint(0, 4))]
            event = arrival(f"a{self._now}", *bids, time=self._time())
        sent[event["type"]].append(event)
        self.steps.append((event, None))

    def _bid(self):
        rng = self._rng
        size = 2 if self._forest else rng.randint(1, min(self._max_bundle, len(self._names)))
        fields = {"item": rng.choice("pqr")} if self._problem == "groups" else {}
        if self._uses("quantity") and rng.random() < 0.7:
            fields["quantity"] = rng.randint(1, 3 * self._scale)
        value = rng.randint(0, 4) if rng.random() < 0.5 else round(rng.uniform(0, 9), 2)
        return bid(rng.sample(self._names, size), value * fields.get("quantity", 1), **fields)

    def _cancel(self, id):
        extra = self._rng.choice([{}, {"fee": 1.5}, {"fee": 10**15}, {"time": self._time()}])
        return {"type": "cancel", "instance": "x", "id": id, **extra}

    def _stock(self):
        names = self._rng.sample(self._names, min(len(self._names), self._rng.randint(0, 2)))
        if not names or self._rng.random() < 0.3:
            self._names.append(f"s{len(self._names)}")
            names.append(self._names[-1])
        slots = {name: self._capacity() for name in names}
        timed = {"time": self._time()} if self._rng.random() < 0.5 else {}
        # Its id is at times that of an arrival, from which it must be kept apart.
        fields = {"id": f"a{self._now - 1}", "slots": slots, **self._expiry(slots), **timed}
        return {"type": "stock", "instance": "x", **fields}

    def _bad_events(self):
        now, slots = {"time": self._time()}, ["s0", "s1"] if self._forest else ["s0"]
        stock = {"type": "stock", "instance": "x", "id": "bad", **now}
        bad = [
            (self._cancel("never seen"), "unknown_arrival"),
            (self._cancel("a0") | {"fee": -1}, "invalid_event"),
            (arrival("bad", bid([*slots[1:], "nowhere"], 9), **now), "unknown_slot"),
            (arrival("bad", bid(slots, 9, quantity=1.5), **now), "invalid_event"),
            (arrival("bad", bid(slots, 9, quantity=0), **now), "invalid_event"),
            (stock | {"slots": {"s0": 5, "new": -1}}, "invalid_event"),
        ]
        if self._forest:
            bad += [(stock | {"slots": {"s0": 1}}, "invalid_event")]
            bad += [(arrival("bad", bid(slots, 9, quantity=2), **now), "invalid_event")]
        changes = {
            "arrival": {"bids": [bid(slots, 99)]},
            "stock": {"slots": {"s0": 99}},
            "cancel": {"fee": 99},
        }
        return bad + [(sent[-1] | changes[kind], "id_conflict") for kind, sent in self._sent.items() if sent]


def seconds(time):
    return (datetime.fromisoformat(time) - START).total_seconds()


def quantity(bid):
    return bid.get("quantity", 1)


class Model:
    """Follows a sale from its answers, and asserts that each one is allowed. It shares no engine code."""

    def __init__(self, terms):
        self._terms, self._clock, self._forest = terms, 0, terms["problem"] == "forest"
        self._end = seconds(terms["window"]["end"]) if "window" in terms else None
        self._capacity, self._expires, self._held, self._first_answers = {}, {}, {}, {}
        self._released, self._added = set(), set()
        self._awarded = self._refunded = 0
        self.seen = Counter()
        """How often each thing worth testing happened."""

    def judge(self, event, answer):
        kind = event["type"]
        if first := self._first_answers.get((kind, event.get("id"))):
            assert answer == first | {"duplicate": True}
            return
        assert answer["type"] != "error"
        assert "duplicate" not in answer
        self._first_answers[kind, event.get("id")] = answer
        if self._end and "time" in event and seconds(event["time"]) <= self._end:
            self._clock = max(self._clock, seconds(event["time"]))
        getattr(self, f"_{kind}")(event, answer)

    def _left(self, slot):
        awards = [award for won in self._held.values() for award in won]
        return self._capacity[slot] - sum(quantity(award) for award in awards if slot in award["slots"])

    def _may_win(self, bid, time):
        slots, reserves = bid["slots"], self._terms.get("reserves", {})
        if self._end:
            time = max(time, self._clock)
        if (self._end and time > self._end) or any(time >= self._expires.get(slot, 1e99) for slot in slots):
            return False
        if bid["value"] < quantity(bid) * sum(reserves.get(slot, 0) for slot in slots):
            return False
        if not self._forest:
            return all(self._left(slot) >= quantity(bid) for slot in slots)
        edges = [award["slots"] for won in self._held.values() for award in won] + [slots]
        return is_feasible("forest", self._capacity, [[int(end[1:]) for end in edge] for edge in edges])

    def _open(self, event, answer):
        self._capacity |= dict.fromkeys(event["slots"], 1) if self._forest else event["slots"]
        self._expires |= {slot: seconds(time) for slot, time in event.get("expires", {}).items()}

    def _stock(self, event, answer):
        self._added |= event["slots"].keys() - self._capacity.keys()
        self._open(event, answer)
        assert answer["left"] == {slot: self._left(slot) for slot in event["slots"]}

    def _arrival(self, event, answer):
        time, won = seconds(event["time"]), self._held.setdefault(event["id"], [])
        assert (answer["seq"], answer["accepted"]) == (len(self._held), bool(answer["awards"]))
        for award in answer["awards"]:
            assert award in event["bids"]
            assert self._may_win(award, time)
            assert award.get("item") not in [other.get("item") for other in won]
            slots = set(award["slots"])
            self.seen["quantity"] += quantity(award) > 1
            self.seen["new slot"] += bool(slots & self._added)
            self.seen["resale"] += bool(slots & self._released)
            won.append(award)
            self._awarded += award["value"]
        if self._terms["policy"] == "greedy":
            served = [award.get("item") for award in won]
            assert not any(self._may_win(bid, time) for bid in event["bids"] if bid.get("item") not in served)

    def _cancel(self, event, answer):
        won = self._held[event["id"]]
        slots = {slot for award in won for slot in award["slots"]}
        self._released |= {slot for slot in slots if self._forest or self._left(slot) <= 0}
        self._held[event["id"]] = []
        refund = max(0, sum(award["value"] for award in won) - event.get("fee", 0))
        assert (answer["released"], answer["refund"]) == (won, pytest.approx(refund))
        self._refunded += refund

    def _close(self, event, answer):
        assert answer["arrivals"] == len(self._held)
        assert answer["revenue"] == pytest.approx(self._awarded - self._refunded, abs=1e-14 * self._awarded)
