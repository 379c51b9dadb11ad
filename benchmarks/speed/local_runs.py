"""The measurements that need no broker: `replay`, and memory."""

import gc
import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

from benchmarks.speed.kafka_runs import Figures
from benchmarks.speed.streams import Stream, write
from stream_matcher.engine.engine import Engine
from stream_matcher.events.columns import Columns
from stream_matcher.events.decoding import decode
from tests.harness.workers import COMMAND, environment

# A child's peak memory starts at its parent's size, so a small process stands in between.
_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def replay(stream: Stream, directory: Path) -> Figures:
    whole, opening = (
        write(directory / "whole", stream.events),
        write(directory / "opening", stream.events[:1]),
    )
    figures = {"start": _timed_replay(opening, directory / "out")[0]}
    one_core = ["taskset", "--cpu-list", str(min(os.sched_getaffinity(0)))]
    for name, prefix in (("rate", []), ("one core", one_core)):
        seconds, printed = _timed_replay(whole, directory / "out", prefix)
        assert printed == stream.answers
        figures[name] = (len(stream.events) - stream.opens) / seconds
    return figures


def _timed_replay(events: Path, output: Path, prefix: Sequence[str] = ()) -> tuple[float, list[bytes]]:
    with output.open("wb") as file:
        os.sync()  # The input has just been written, and the disk's work on it must not be timed.
        started = time.perf_counter()
        subprocess.run([*prefix, *COMMAND, "replay", events], stdout=file, env=environment(), check=True)
        seconds = time.perf_counter() - started
    return seconds, output.read_bytes().splitlines()


def replay_peak(events: Iterable[bytes], directory: Path) -> Figures:
    command = [sys.executable, "-c", _PEAK, *COMMAND, "replay", write(directory / "events", events)]
    started = time.perf_counter()
    kilobytes = int(subprocess.run(command, capture_output=True, check=True, env=environment()).stdout)
    return {"megabytes": kilobytes * 1024 / 1e6, "seconds": time.perf_counter() - started}


def one_after_another(instances: int) -> Iterable[bytes]:
    for name in range(instances):
        yield b'{"type":"open","instance":"i%d","slots":["a","b","c"],"expected_arrivals":2}' % name
        for id in range(2):
            yield b'{"type":"arrival","instance":"i%d","id":"%d","bids":[{"slots":["a"],"value":1}]}' % (
                name,
                id,
            )
        yield b'{"type":"close","instance":"i%d"}' % name


def bytes_held(stream: Stream) -> Figures:
    """For one instance: what is allocated at the end of its sample, and at its own end."""
    cut = next(at for at, answer in enumerate(stream.answers) if at and b'"sampling"' not in answer)
    engine, events = Engine(), iter(stream.events)
    engine.answer(decode(next(events)))

    def held_after(count: int) -> int:
        for _ in range(0, count, 1000):
            engine.answer_all(Columns([*islice(events, min(1000, count))]))
            count -= 1000
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    sampling, selling = held_after(cut - 1), held_after(len(stream.events) - cut)
    tracemalloc.stop()
    return {"bid": sampling / (5 * (cut - 1)), "arrival": selling / (len(stream.events) - 1)}
