"""Seeded random cases, larger than those that can be enumerated."""

import random

from stream_matcher.analysis.paper.case import Case

VALUES = {
    "equal": lambda rng: 1,
    "tied": lambda rng: rng.randint(0, 3),
    "tenths": lambda rng: rng.randint(1, 30) / 10,
    "distinct": lambda rng: 1 + rng.random(),
    "far apart": lambda rng: 10 ** rng.uniform(-300, 18),
}


def random_case(problem, values, seed, *, arrivals=60, slots=10, max_bundle=1):
    rng = random.Random(seed)
    most_units = 1 if problem == "forest" else rng.choice([1, 2, 7])

    def bid(item):
        size = 2 if problem == "forest" else rng.randint(1, max_bundle)
        return VALUES[values](rng), tuple(rng.sample(range(slots), size)), item

    def bids():
        if problem == "forest":
            return [bid(0)]
        items = range(rng.randint(1, 3) if problem == "groups" else 1)
        return [bid(item) for item in items for _ in range(rng.randint(1, 4))]

    capacity = [rng.randint(1, most_units) for _ in range(slots)]
    return Case.of(problem, capacity, [bids() for _ in range(arrivals)])


def shuffled(offers, seed=0):
    return random.Random(seed).sample(offers, len(offers))
