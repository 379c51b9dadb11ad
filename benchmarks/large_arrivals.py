"""What one large arrival costs under each policy, and how that grows with ten times the bids.

    python -m benchmarks.large_arrivals [--bids 1000] [--policy NAME] [--shape NAME]
    python -m benchmarks.large_arrivals --product-form

Each run sends the arrival twice under two ids: once into the sample, and once after it. The figure is
the CPU time of both through `Matcher`, the least of a few runs.
"""

import gc
import math
import random
import time
from collections.abc import Callable, Iterator
from typing import Any

import click

from stream_matcher import EventError, Matcher
from stream_matcher.events.vocabulary import Problem
from stream_matcher.policies.registry import policies_for

Bids = list[dict[str, Any]]
WINDOW = {"start": "2030-01-01T00:00:00Z", "end": "2030-01-02T00:00:00Z"}


def bid(value: float, *slots: int, item: int | None = None) -> dict[str, Any]:
    named = {} if item is None else {"item": str(item)}
    return {"slots": [f"s{slot}" for slot in slots], "value": value, **named}


def chain(count: int, rng: random.Random) -> Bids:
    """Items that each take either of two neighbouring slots, then small rising bids for the two ends."""
    n = count // 3
    links = [bid(1e6, k + side, item=k) for k in range(n) for side in (0, 1)]
    return links + [bid(1 + k, n * (k % 2), item=n + k) for k in range(n)]


def one_slot(count: int, rng: random.Random) -> Bids:
    return [bid(1 + item, 0, item=item) for item in range(count)]


def _square(count: int, value: Callable[[int, int], float]) -> Bids:
    side = range(math.isqrt(count))
    return [bid(value(item, slot), slot, item=item) for item in side for slot in side]


def ties(count: int, rng: random.Random) -> Bids:
    return _square(count, lambda item, slot: 1)


def products(count: int, rng: random.Random) -> Bids:
    return _square(count, lambda item, slot: (1 + item) * (1 + slot))


def sparse_products(count: int, rng: random.Random) -> Bids:
    n = count // 5
    return [bid((1 + k) * (1 + slot), slot, item=k) for k in range(n) for slot in rng.sample(range(n), 5)]


def equal_alternatives(count: int, rng: random.Random) -> Bids:
    return [bid(1, slot) for slot in range(count)]


def triples(count: int, rng: random.Random) -> Bids:
    return [bid(1 + rng.random(), *rng.sample(range(count // 4), 3)) for _ in range(count)]


def triples_as_items(count: int, rng: random.Random) -> Bids:
    return [{**each, "item": str(item)} for item, each in enumerate(triples(count, rng))]


SHAPES: dict[Callable[[int, random.Random], Bids], Problem] = {
    chain: "groups",
    one_slot: "groups",
    ties: "groups",
    products: "groups",
    sparse_products: "groups",
    triples_as_items: "groups",
    equal_alternatives: "matching",
    triples: "bundles",
}


def rules(problem: Problem) -> Iterator[dict[str, Any]]:
    for policy in policies_for(problem):
        yield {"policy": policy}
    yield {"policy": "sample-and-price", "params": {"pricing": "optimal"}}


def name_of(rule: dict[str, Any]) -> str:
    return " ".join([rule["policy"], *rule.get("params", {}).values()])


def cost(problem: Problem, rule: dict[str, Any], bids: Bids) -> float:
    """CPU seconds. Raises `EventError` where the `open` or the arrival is refused."""
    names = dict.fromkeys(slot for each in bids for slot in each["slots"])
    slots = dict.fromkeys(names, len(bids) if len(names) == 1 else 1)
    terms = {"problem": problem, "max_bundle": len(bids[0]["slots"]), "window": WINDOW, "seed": 1}
    matcher = Matcher()
    matcher.open("sale", slots, **terms, **rule)
    gc.collect()
    gc.freeze()  # Or a collection would charge this run for all that the benchmark itself holds.
    started = time.process_time()
    for moment in WINDOW.values():
        matcher.bid("sale", moment, bids, time=moment)
    return time.process_time() - started


def growth(problem: Problem, rule: dict[str, Any], small: Bids, large: Bids, runs: int) -> str:
    costs: list[float] = []
    try:
        for bids in (small, large):
            costs.append(min(cost(problem, rule, bids) for _ in range(runs)))
    except EventError as error:
        return " ".join([*(f"{1000 * each:9.1f}" for each in costs), f"  {error.code}"])
    return f"{1000 * costs[0]:9.1f} {1000 * costs[1]:9.1f} {costs[1] / costs[0]:6.1f}"


def stream_cost(value: Callable[[random.Random, float, float], float], slots: int, bids: int) -> float:
    """CPU seconds an arrival under `reoptimize`. `value` gets the bidder's factor and the slot's."""
    rng, matcher, arrivals = random.Random(0), Matcher(), 4 * slots
    factors = [1 + 9 * rng.random() for _ in range(slots)]
    stream = [
        [bid(value(rng, factor, factors[slot]), slot) for slot in rng.sample(range(slots), bids)]
        for factor in (1 + 9 * rng.random() for _ in range(arrivals))
    ]
    names = [f"s{slot}" for slot in range(slots)]
    matcher.open("sale", names, policy="reoptimize", expected_arrivals=arrivals, seed=1)
    started = time.process_time()
    for number, each in enumerate(stream):
        matcher.bid("sale", number, each)
    return (time.process_time() - started) / arrivals


FORMS: dict[str, Callable[[random.Random, float, float], float]] = {
    "independent": lambda rng, *_: 100 * rng.random(),
    "product": lambda _, bidder, slot: bidder * slot,
    "tied product": lambda _, bidder, slot: round(bidder) * round(slot),
}


def report_product_form(runs: int) -> None:
    click.echo("µs an arrival\nslots  bids" + "".join(f"{name:>14}" for name in FORMS))
    for slots, bids in ((100, 10), (1000, 10)):
        costs = [min(stream_cost(form, slots, bids) for _ in range(runs)) for form in FORMS.values()]
        click.echo(f"{slots:5} {bids:5}" + "".join(f"{1e6 * each:14.0f}" for each in costs))


@click.command(help=__doc__)
@click.option("--bids", default=1000, show_default=True, help="In the smaller arrival.")
@click.option("--policy", "policies", multiple=True, help="Only these.")
@click.option("--shape", "shapes", multiple=True, type=click.Choice([shape.__name__ for shape in SHAPES]))
@click.option("--runs", default=3, show_default=True)
@click.option("--product-form", is_flag=True, help="Instead, time whole sales of product-form values.")
def main(
    bids: int, policies: tuple[str, ...], shapes: tuple[str, ...], runs: int, product_form: bool
) -> None:
    if product_form:
        report_product_form(runs)
        return
    click.echo(f"{'shape':19}{'policy':25}{'small ms':>9} {'large ms':>9} growth")
    for shape, problem in SHAPES.items():
        if shapes and shape.__name__ not in shapes:
            continue
        small, large = (shape(count, random.Random(0)) for count in (bids, 10 * bids))
        for rule in rules(problem):
            if not policies or rule["policy"] in policies:
                row = growth(problem, rule, small, large, runs)
                if "invalid_event" not in row:
                    click.echo(f"{shape.__name__:19}{name_of(rule):25}{row}")


if __name__ == "__main__":
    main()
