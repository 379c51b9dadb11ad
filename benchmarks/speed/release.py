"""Today's code beside the last release, on what both can run."""

import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.speed import contenders, workloads
from benchmarks.speed.bench import Bench, Figures, Tables, prepare, spread
from benchmarks.speed.contenders import Contender
from benchmarks.speed.kafka_runs import throughput
from benchmarks.speed.local_runs import replay
from benchmarks.speed.rig import Rig
from benchmarks.speed.streams import Stream, audited_replay, write
from tests.harness.workers import CHECKOUT, environment

_ROWS = [
    ("The usual workload on Kafka, arrivals a CPU second", "usual", "cpu", 0),
    ("Its restore, s", "usual", "restore", 2),
    ("Its memory, MB", "usual", "memory", 0),
    ("A worker with 10,000 open instances of 100 slots, MB", "open", "memory", 0),
    ("Small sales by `replay`, arrivals a CPU second", "small", "cpu", 0),
    ("A lone bid through `Matcher`, µs", "lone", "cost", 1),
]


def tables(bench: Bench) -> Tables:
    folder = bench.directory / "release"
    releases = {"last": contenders.last_release(folder), "this": contenders.WORKER}
    crowd = workloads.usual(instances=bench.size(10_000), slots=100, arrivals=20)
    ours = bench.stream("usual"), bench.warm_up("usual"), crowd
    prepare(ours)
    streams = {"this": ours, "last": [_as_answered_by(releases["last"], each) for each in ours]}
    prepare(streams["last"])
    lone = write(bench.directory / "lone", workloads.usual(instances=1, arrivals=bench.size(20_000)).events)
    runs = {}
    for name, release in releases.items():
        runs["usual", name] = partial(throughput, bench.broker, *streams[name][:2], release, restore=True)
        runs["small", name] = partial(replay, bench.stream("small sales"), bench.directory, release.command)
        runs["lone", name] = partial(_lone_bid, folder if name == "last" else CHECKOUT, lone)
    results = bench.turns(dict(sorted(runs.items())))
    memory = {
        ("open", name): partial(_memory, bench, streams[name][2], each) for name, each in releases.items()
    }
    results |= bench.turns(memory, repeats=1)
    rows = [["", "Last release", "This code", "This ÷ last"]]
    for label, run, key, digits in _ROWS:
        last, this = (results[run, name][key] for name in releases)
        rows.append([label, spread(last, digits), spread(this, digits), spread(this / last, 2)])
    return {"release": rows}


def _as_answered_by(release: Contender, stream: Stream) -> Stream:
    return replace(stream, answered_by=partial(audited_replay, stream.events, release.command))


def _memory(bench: Bench, stream: Stream, release: Contender) -> Figures:
    with Rig(bench.broker, release) as rig:
        rig.play(stream)
        assert not rig.check()
        return {"memory": rig.megabytes()}


def _lone_bid(package_folder: Path, events: Path) -> Figures:
    command = [sys.executable, "-P", Path(__file__).with_name("lone_bid.py"), events]
    printed = subprocess.check_output(command, env=environment({"PYTHONPATH": str(package_folder)}))
    return {"cost": float(printed)}
