"""Words the figures as docs/performance.md."""

import math
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks.speed.kafka_runs import Figures


def _at_least(value: float, target: float, form: str = "{:.2f}×") -> str:
    return f"{form.format(value)} | at least {form.format(target)}{'' if value >= target else ': **missed**'}"


def _under(value: float, target: float, form: str) -> str:
    return f"{form.format(value)} | under {form.format(target)}{'' if value < target else ': **missed**'}"


def _spread(figures: Figures, key: str, unit: str = "") -> str:
    return f"{figures[key]:,.0f}{unit} ({figures[f'least {key}']:,.0f} to {figures[f'most {key}']:,.0f})"


def _machine() -> str:
    described = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    # A virtual machine's model name may not tell one generation of CPU from another.
    cpu = re.search(
        r"cpu family\s*: (\d+).*?model name\s*: ([^\n]*).*?cpu MHz\s*: (\d+)", described, re.DOTALL
    )
    model = f"{cpu[2]}, family {cpu[1]}, {int(cpu[3]) / 1000:.1f} GHz" if cpu else platform.machine()
    return (
        f"{os.cpu_count()} cores ({model}), "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, Python {platform.python_version()}, "
        f"aiokafka {version('aiokafka')}, Faust {version('faust-streaming')}"
    )


def page(figures: dict[str, Figures], repeats: int) -> str:
    sections = (_throughput, _latency, _large, _state, _growth, _sizing)
    return f"""# Performance

`make bench` measures everything here in one run and writes this page. Each figure is the median of
{repeats} runs, in which the contenders take turns. The least and the most are in brackets.
Revenue figures are in [revenue.md](revenue.md).

Machine: {_machine()}.
One Apache Kafka broker and the load share those cores, so rates are given per second of the contender's own
CPU time as well as per second of wall time. Rates and times follow the CPU: on one half as fast, the ratios
to the peers hold, but `replay` and the p99 can miss their targets. So can the p99 on a busy host.

The usual workload is 500,000 arrivals of 5 bids each, in 10 `matching` instances of 1,000 slots under
`sample-and-price`, on 4 partitions. Validation, retries, the journal and transactions are all on. After each
run on Kafka, the committed output is compared byte for byte with answers that have passed `audit`.
{"".join(section(figures) for section in sections)}"""


def _throughput(figures: dict[str, Figures]) -> str:
    labels = {
        "worker": "**Stream Matcher**, one worker",
        "retries": "Stream Matcher, with one arrival in ten sent twice (counted twice)",
        "two workers": "Stream Matcher, two workers",
        "adx": "Stream Matcher, adx-pub1 under `adaptive` (100,000 arrivals, one instance)",
        "faust": "(a) Faust agent with a Table write and a send for each event",
        "quix": "(b) Quix Streams, exactly-once, a state write for each event",
        "copy": "(c) aiokafka copy loop: no parsing, no transaction",
    }
    rows = "\n".join(
        f"| {label} | {_spread(figures[name], 'wall')} | {figures[name]['cpu']:,.0f} |"
        for name, label in labels.items()
        if name in figures
    )
    ours = figures["worker"]
    return f"""
## Throughput

A contender is started and answers the `open` events. It is then paused while the arrivals are loaded, and timed
from its resumption until its last answer can be read. Peers (a) and (b) run this project's engine, one event at
a time. Both are let off lightly, as they store only each instance's last answer and could not restore from it.
Their code and settings are in `benchmarks/peers/`.

| Contender | Arrivals a second | Per CPU second |
| --- | ---: | ---: |
{rows}

| One worker against | Measured | Target |
| --- | ---: | --- |
| (a), per CPU second | {_at_least(ours["cpu"] / figures["faust"]["cpu"], 25)} |
| (b), per CPU second | {_at_least(ours["cpu"] / figures["quix"]["cpu"], 2.5)} |
| (c), per CPU second | {_at_least(ours["cpu"] / figures["copy"]["cpu"], 0.25)} |
| (a), in wall time | {_at_least(ours["wall"] / figures["faust"]["wall"], 25)} |
| (b), in wall time | {_at_least(ours["wall"] / figures["quix"]["wall"], 2.5)} |

`replay` decodes a large file in two forks, so it uses both cores.

| `replay`, file to file | Measured | Target |
| --- | ---: | --- |
| Arrivals a second, start included | {_at_least(figures["replay"]["rate"], 100_000, "{:,.0f}")} |
| The same on one core | {figures["replay"]["one core"]:,.0f} | |
| Start, answer one `open` and exit | {_under(figures["replay"]["start"], 0.5, "{:.2f} s")} |
"""


def _latency(figures: dict[str, Figures]) -> str:
    loads = {
        "single": "5,000 arrivals a second on 1 partition",
        "steady": "5,000 arrivals a second on 4 partitions",
        "lone": "A lone bid every 125 ms",
    }
    rows = "\n".join(
        f"| {label} | {rank} | {_spread(ours, rank, ' ms')} | {_spread(echo, rank, ' ms')} "
        f"| {_under(ours[rank] / echo[rank], 2, '{:.2f}×')} |"
        for load, label in loads.items()
        for rank in (("p50",) if load == "lone" else ("p50", "p99"))
        for ours, echo in [(figures[f"{load} worker"], figures[f"{load} echo"])]
    )

    def aim(load: str) -> str:
        return "met" if figures[f"{load} worker"]["p99"] < 100 else "**missed**"

    return f"""
## Latency

From an arrival's scheduled send to a committed read of its answer, so a sender that falls behind counts too.
The sender lingers for 5 ms. The echo is an aiokafka loop that copies each fetch in one transaction. Like the
worker, it sends its offsets only once its records are delivered. It keeps aiokafka's wait of 20 ms for a broker
that is still busy with the last transaction, which the worker cuts to 5 ms.
The worker runs a transaction for each partition, which is what lets partitions be fenced and moved one by one,
so on 4 partitions it asks four times as much of the broker. Each steady run lasts 10 s, and all ten samples are
priced in the middle of it. Six untimed runs warm the broker up.

| Load | | Worker | Echo | Ratio | Target |
| --- | --- | ---: | ---: | ---: | --- |
{rows}

The aim of a p99 under 100 ms is {aim("single")} on 1 partition and {aim("steady")} on 4.
"""


def _large(figures: dict[str, Figures]) -> str:
    big = figures["big"]
    return f"""
## One large instance

| | Measured | Target |
| --- | ---: | --- |
| The answer that ends a sample of {big["sampled"]:,.0f} bids | {_under(big["pricing"], 2, "{:.2f} s")} |
| The slowest answer on another partition meanwhile | {big["neighbour"]:.0f} ms | |
| Fence and restore, after 1,000,000 answered arrivals | {_under(big["restore"], 5, "{:.2f} s")} |
| The same from the start of the process to `/readyz` | {big["restart"]:.2f} s | |
"""


def _state(figures: dict[str, Figures]) -> str:
    few, many = figures["10,000 closed"], figures["100,000 closed"]
    return f"""
## Memory

The first two rows are all that one instance of 100,000 arrivals has allocated, by `tracemalloc`, at the end of
its sample and at its own end. The others are the resident size of the whole process. That of `replay`
grows only until its buffers, a few blocks of the file, are full.

| | Measured | Target |
| --- | ---: | --- |
| For each sampled bid | {_under(figures["held"]["bid"], 64, "{:.0f} bytes")} |
| For each answered arrival, after pricing | {_under(figures["held"]["arrival"], 100, "{:.0f} bytes")} |
| A worker with 10,000 open instances of 100 slots | {_under(figures["open"]["megabytes"], 500, "{:.0f} MB")} |
| `replay` of 10,000 instances, each closed in turn | {few["megabytes"]:.0f} MB | |
| The same of 100,000 | {many["megabytes"]:.0f} MB | |
"""


def _growth(figures: dict[str, Figures]) -> str:
    cases = [
        ("arrivals", "few arrivals", "100,000 to 1,000,000 arrivals"),
        ("slots", "base", "1,000 to 10,000 slots"),
        ("instances", "base", "10 to 100 instances"),
        ("partitions", "instances", "4 to 40 partitions, with 100 instances"),
    ]
    rows = "\n".join(
        f"| {label} | {_under(figures[before]['cpu'] / figures[name]['cpu'], 1.5, '{:.2f}×')} |"
        for name, before, label in cases
    )
    return f"""
## Growth

One size of the usual workload grows tenfold. Ten times the slots or instances also means ten times the sales.

| From | CPU time for each arrival | Target |
| --- | ---: | --- |
{rows}
"""


def _sizing(figures: dict[str, Figures]) -> str:
    rate = figures["worker"]["cpu"]
    workers = math.ceil(1_000_000 / (0.7 * rate))
    return f"""
## Sizing

A worker uses one core, and **one instance is bound to one core**: its arrivals are decided in order, so no
number of workers takes it past about {round(rate, -3):,.0f} a second. To go faster, split its slots among instances.

On paper, 1,000,000 arrivals a second of the usual workload need, with 30% of each core spare:

| | |
| --- | --- |
| Workers | {workers}, a core each |
| Partitions | {2 * workers}, set at the first start, since the count is then pinned |
| Instances | {20 * workers} or more of like size, so that their names hash evenly |
| Kafka | about 240 MB/s in, 130 MB/s of answers and 70 MB/s of journal, before replication |
| Memory | 100 MB a worker, and {figures["held"]["arrival"]:.0f} bytes for each arrival of an open instance |

No more than two workers have been measured together. A record that is not on its home partition is read twice,
so producers should partition by murmur2.
"""
