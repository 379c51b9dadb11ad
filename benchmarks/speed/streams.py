"""The benchmarks' input, with the answers that it should get."""

from __future__ import annotations

import tempfile
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from subprocess import DEVNULL, run
from typing import Any

import msgspec

from stream_matcher.analysis.generate import Workload, generate
from stream_matcher.engine.engine import Engine
from stream_matcher.events.decoding import decode
from stream_matcher.files.reader import read_records
from stream_matcher.kafka.topics import home_partition
from tests import public_data
from tests.harness.workers import COMMAND

USUAL = Workload(instances=10, arrivals=50_000, slots=1000, bids=5)
ADX = public_data.FOLDER / "adx-pub1.jsonl.gz"
home = cache(home_partition)


@dataclass
class Stream:
    names: list[str]
    events: list[bytes]
    opens: int
    """They come first. A contender that has answered them is ready, and the clock starts after."""

    @classmethod
    def of(cls, pairs: Iterable[tuple[str, bytes]], opens: int) -> Stream:
        names, events = zip(*pairs, strict=True)
        return cls([*names], [*events], opens)

    @cached_property
    def arrivals(self) -> int:
        """What a rate counts. Other events cost time, and are not counted."""
        return sum(event.startswith(b'{"type":"arrival"') for event in self.events)

    @cached_property
    def answers(self) -> list[bytes]:
        """One by one, which is not the path that the worker takes. They have passed `audit`."""
        engine = Engine()
        answers = [engine.answer(decode(event)) for event in self.events]
        with tempfile.TemporaryDirectory() as directory:
            files = write(Path(directory, "in"), self.events), write(Path(directory, "out"), answers)
            run([*COMMAND, "audit", *files, "--no-optimum"], check=True, stdout=DEVNULL)
        return answers

    def by_partition(self, values: list[bytes], partitions: int) -> dict[int, list[bytes]]:
        split = defaultdict(list)
        for name, value in zip(self.names, values, strict=True):
            split[home(name, partitions)].append(value)
        return split


def synthetic(**changes: Any) -> Stream:
    """The usual workload, with some of its sizes changed. Its instances are left open."""
    workload = replace(USUAL, **changes)
    pairs = list(generate(workload))[: -workload.instances]
    return Stream([name for name, _ in pairs], [event for _, event in pairs], workload.instances)


@cache
def usual() -> Stream:
    return synthetic()


def with_retries(stream: Stream) -> Stream:
    """After each tenth arrival, an earlier one is sent again."""
    order = []
    for at in range(len(stream.events)):
        order += [at, at - 77] if at % 10 == 0 and at - 77 >= stream.opens else [at]
    return Stream([stream.names[at] for at in order], [stream.events[at] for at in order], stream.opens)


def adx_under_adaptive() -> Stream:
    opening, *arrivals, _ = (bytes(record) for _, record in read_records(str(ADX)))
    terms = msgspec.json.decode(opening) | {"policy": "adaptive"}
    return Stream([terms["instance"]] * (1 + len(arrivals)), [msgspec.json.encode(terms), *arrivals], 1)


def write(path: Path, lines: Iterable[bytes]) -> Path:
    with path.open("wb") as file:
        file.writelines(line + b"\n" for line in lines)
    return path
