"""The tables of benchmarks/large_arrivals.py and benchmarks/import_rows.py, and of a large sample."""

import random
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from benchmarks import import_rows, large_arrivals
from benchmarks.speed import workloads
from benchmarks.speed.bench import Bench, Figures, Tables, spread
from benchmarks.speed.local_runs import end_of_sample, engine_cost
from stream_matcher import EventError

_ROWS = {"csv": 1_000_000, "parquet": 1_000_000, "xlsx": 100_000}


def solving(bench: Bench) -> Tables:
    return {"large arrival": _arrival(bench), "product form": _product_form(bench), "sample": _sample(bench)}


def _arrival(bench: Bench) -> list[list[str]]:
    """For each policy, the shape whose cost grows most, and the one that takes longest."""
    count, runs = bench.size(1000, 50), {}
    for shape, problem in large_arrivals.SHAPES.items():
        pair = [shape(bids, random.Random(0)) for bids in (count, 10 * count)]
        for rule in large_arrivals.rules(problem):
            runs[large_arrivals.name_of(rule), shape.__name__] = partial(_growth, problem, rule, *pair)
    taken, refused = defaultdict(dict), defaultdict(int)
    for (policy, shape), figures in bench.turns(runs).items():
        if "growth" in figures:
            taken[policy][shape] = figures
        refused[policy] += "refusal" in figures
    rows = [["Policy", "Most growth", "Its shape", "Longest, ms", "Shapes refused"]]
    for policy, shapes in taken.items():
        steepest, longest = (
            max(shapes, key=lambda shape: sorted(shapes[shape][key])[bench.repeats // 2])
            for key in ("growth", "large")
        )
        figures = spread(shapes[steepest]["growth"], 1), f"`{steepest}`", spread(shapes[longest]["large"])
        rows.append([f"`{policy}`", *figures, str(refused[policy])])
    return rows


def _growth(problem: Any, rule: dict[str, Any], small: list[Any], large: list[Any]) -> Figures:
    try:
        costs = [1000 * large_arrivals.cost(problem, rule, bids) for bids in (small, large)]
    except EventError as error:
        # Any other code says that the policy does not sell this kind of market.
        return {"refusal": 1} if error.code == "limit_exceeded" else {}
    return {"large": costs[1], "growth": costs[1] * len(small) / (costs[0] * len(large)) * 10}


def _product_form(bench: Bench) -> list[list[str]]:
    def cost(form: str) -> Figures:
        return {"cost": 1e6 * large_arrivals.stream_cost(large_arrivals.FORMS[form], bench.size(300, 20), 10)}

    results = bench.turns({form: partial(cost, form) for form in large_arrivals.FORMS})
    base = results["independent"]["cost"]
    rows = [[form, spread(its["cost"]), spread(its["cost"] / base, 2)] for form, its in results.items()]
    return [["Values", "µs an arrival", "÷ independent"], *rows]


def _sample(bench: Bench) -> list[list[str]]:
    stream = workloads.usual(instances=1, arrivals=bench.size(400_000, 100))
    end = end_of_sample(stream)
    run = partial(engine_cost, stream.events[:end], stream.events[end : end + 1])
    seconds = bench.turns({"pricing": run})["pricing"]["seconds"]
    bids = (end - 1) * workloads.USUAL.bids
    return [["Bids in the sample", "CPU seconds to set the prices"], [f"{bids:,}", spread(seconds, 2)]]


def importing(bench: Bench) -> Tables:
    with ThreadPoolExecutor(2) as pool:
        runs = {form: pool.submit(import_rows.measure, bench.size(n, 100), form) for form, n in _ROWS.items()}
        results = bench.turns({form: run.result for form, run in runs.items()}, repeats=1)
    rows = [["Form", "Rows", *(heading[0].upper() + heading[1:] for heading in results["csv"])]]
    rows += [
        [form, f"{bench.size(_ROWS[form], 100):,}", *map(spread, results[form].values())] for form in _ROWS
    ]
    return {"import": rows}
