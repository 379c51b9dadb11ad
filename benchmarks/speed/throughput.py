"""Rates on Kafka: of each workload, and of the peers on the usual one."""

import math
import statistics
import sys
from functools import partial

import numpy as np

from benchmarks.speed import contenders
from benchmarks.speed.bench import Bench, Figures, Repeated, Tables, ahead, prepare, spread
from benchmarks.speed.kafka_runs import drain, throughput
from benchmarks.speed.rig import Rig
from benchmarks.speed.streams import Stream
from benchmarks.speed.workloads import WORKLOADS, with_retries

_RESTORED = ("usual", "hotel")
_SIZING_RATE, _BUSY_SHARE = 100_000, 0.7
_QUIX_SHARE, _FAUST_SHARE = 0.2, 0.02
_FLAT, _FEWEST_WARM_PASSES, _MOST_WARM_PASSES = 1.05, 4, 10


def workloads(bench: Bench) -> Tables:
    streams = {name: (bench.stream(name), bench.warm_up(name)) for name in WORKLOADS}
    prepare(stream for pair in streams.values() for stream in pair)
    run = partial(throughput, bench.broker)
    results = bench.turns(
        {name: partial(run, *pair, restore=name in _RESTORED) for name, pair in streams.items()}
    )
    rates = [["Workload", "Arrivals accepted", "Arrivals a CPU second", "Share of the usual"]]
    state = [["Workload", "Restore, s", "Memory, MB"]]
    sizing = [["Workload", f"Workers for {_SIZING_RATE:,} a second", "Bytes in", "Of answers", "Of journal"]]
    for name, figures in results.items():
        stream = streams[name][0]
        accepted = sum(b'"accepted":true' in answer for answer in stream.answers) / stream.arrivals
        share = figures["cpu"] / results["usual"]["cpu"]
        rates.append([name, f"{accepted:.0%}", spread(figures["cpu"]), spread(share, 2)])
        restore = spread(figures["restore"], 2) if name in _RESTORED else ""
        state.append([name, restore, spread(figures["memory"])])
        workers = math.ceil(_SIZING_RATE / (_BUSY_SHARE * np.median(figures["cpu"])))
        sizes = [sum(map(len, lines)) / stream.arrivals for lines in (stream.events, stream.answers)]
        sizes.append(statistics.median(figures["journal"]))
        sizing.append([name, str(workers), *(f"{size:.0f}" for size in sizes)])
    return {"workloads": rates, "state": state, "sizing": sizing}


def peers(bench: Bench) -> Tables:
    usual, warm_up = bench.stream("usual"), bench.warm_up("usual")
    for_quix, for_faust = (bench.stream("usual", share) for share in (_QUIX_SHARE, _FAUST_SHARE))
    prepare([usual, for_quix, for_faust, warm_up])
    run = partial(throughput, bench.broker)
    with Rig(bench.broker, contenders.kafka_streams(bench.directory, jvm=contenders.SMALL_JVM)) as rig:
        memory = drain(rig, rig.next_pass(usual))["memory"]
    with Rig(bench.broker, contenders.kafka_streams(bench.directory)) as rig:
        _warm_until_flat(rig, usual)

        def streams() -> Figures:
            return drain(rig, rig.next_pass(usual)) | {"memory": memory}

        runs = {
            "Stream Matcher": partial(run, usual, warm_up),
            "Kafka Streams": streams,
            "Copy loop": partial(run, usual, warm_up, contenders.COPY),
        }
        results = bench.turns(runs)
        # Its answers to retries are audited too.
        rig.play(rig.next_pass(with_retries(for_faust)))
        assert not rig.check()
    once = {
        "Quix Streams": partial(run, for_quix, warm_up[:1000], contenders.QUIX),
        "Faust": partial(run, for_faust, warm_up[:1000], contenders.FAUST),
        "Stream Matcher, two workers": partial(run, usual, warm_up, workers=2),
    }
    return {"peers": _beside_ours(results | bench.turns(once, repeats=1))}


def _warm_until_flat(rig: Rig, stream: Stream) -> None:
    last = drain(rig, rig.next_pass(stream))
    for passes in range(2, _MOST_WARM_PASSES + 1):
        before, last = last, drain(rig, rig.next_pass(stream))
        print(f"  warming up: {before['cpu']:,.0f}, then {last['cpu']:,.0f} a CPU second", file=sys.stderr)
        if passes >= _FEWEST_WARM_PASSES and last["cpu"] < _FLAT * before["cpu"]:
            return
    raise RuntimeError("the JVM's rate is still rising")


def _beside_ours(results: dict[str, Repeated]) -> list[list[str]]:
    rows = [["Contender", "Arrivals a CPU second", "Ours ÷ its", "Arrivals a second", "Memory, MB"]]
    for name, its in results.items():
        ratio = results["Stream Matcher"]["cpu"] / its["cpu"]
        rows.append([name, spread(its["cpu"]), spread(ratio, 2), spread(its["wall"]), spread(its["memory"])])
    competitors = {name: results[name] for name in ("Kafka Streams", "Stream Matcher")}
    cpu, wall = (ahead(competitors, key, max) for key in ("cpu", "wall"))
    rows.insert(3, ["**Ahead, of these two**", cpu, "", wall, ahead(competitors, "memory", min)])
    return rows
