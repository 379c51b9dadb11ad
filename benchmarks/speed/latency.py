"""The wait for an answer on Kafka, beside Kafka Streams and a bare transactional echo."""

from functools import partial

from benchmarks.speed import contenders
from benchmarks.speed.bench import Bench, Figures, Tables, ahead, prepare, spread
from benchmarks.speed.kafka_runs import latency
from benchmarks.speed.rig import Rig
from benchmarks.speed.workloads import usual

_STEADY_RATE, _LONE_RATE = 5000, 8
_WARM_RUNS = 2
_COLUMNS = {
    "p50": f"{_STEADY_RATE:,} a second: median, ms",
    "p99": "99th percentile, ms",
    "lone": "A lone bid: median, ms",
}


def tables(bench: Bench) -> Tables:
    steady, lone = usual(arrivals=bench.size(2500, 100)), usual(arrivals=2)
    prepare([steady, lone])
    entrants = {
        "Stream Matcher": contenders.WORKER,
        "Kafka Streams": contenders.kafka_streams(bench.directory, *contenders.QUICK_COMMITS),
        "Echo": contenders.ECHO,
    }

    def run(rig: Rig) -> Figures:
        return latency(rig, steady, _STEADY_RATE) | {"lone": latency(rig, lone, _LONE_RATE)["p50"]}

    # One at a time, since a contender that polls would take from the others' cores while it is idle.
    results = {}
    for name, contender in entrants.items():
        with Rig(bench.broker, contender) as rig:
            for _ in range(_WARM_RUNS * (3 if contender.own_draws else 1)):
                latency(rig, steady, _STEADY_RATE)
            results |= bench.turns({name: partial(run, rig)})
    rows = [["Contender", *_COLUMNS.values()]]
    rows += [[name, *(spread(its[key]) for key in _COLUMNS)] for name, its in results.items()]
    rows.insert(3, ["**Ahead, of these two**", *(ahead(results, key, min) for key in _COLUMNS)])
    return {"latency": rows}
