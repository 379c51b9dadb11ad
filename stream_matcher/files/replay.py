"""Decides a file's records with the worker's engine."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from stream_matcher.engine.answers import Refusal
from stream_matcher.engine.engine import Engine
from stream_matcher.engine.instance import Summary
from stream_matcher.engine.terms import overridden
from stream_matcher.events.columns import Columns, Decoded
from stream_matcher.events.plain import Invalid, PlainOpen
from stream_matcher.files.records import Batch, Recorded, event_of

_LISTED_INSTANCES = 10


@dataclass
class Totals:
    instances: int = 0
    arrivals: int = 0
    accepted: int = 0
    revenue: float = 0.0
    slots_sold: int = 0
    capacity: int = 0

    def add(self, summary: Summary) -> None:
        self.instances += 1
        self.arrivals += summary.arrivals
        self.accepted += summary.accepted
        self.revenue += summary.revenue
        self.slots_sold += summary.slots_sold
        self.capacity += summary.capacity


class Tally:
    """What a replay did, in a size that does not grow with the file."""

    def __init__(self) -> None:
        self.events = 0
        self.errors: Counter[str] = Counter()
        self.left_open = 0
        self.first_instances: list[Summary] = []
        self.by_policy: defaultdict[tuple[str, str], Totals] = defaultdict(Totals)
        """By problem and policy."""

    def add(self, summary: Summary) -> None:
        self.by_policy[summary.problem, summary.policy].add(summary)
        self.left_open += summary.phase != "closed"
        if len(self.first_instances) < _LISTED_INSTANCES:
            self.first_instances.append(summary)


class Answers(NamedTuple):
    answers: list[bytes]
    refusals: list[tuple[int, Refusal]]
    """The errors among them, each with its line."""


class Replay:
    def __init__(self, engine: Engine, policy: str | None = None, seed: int | None = None) -> None:
        self._engine = engine
        self._policy, self._seed = policy, seed
        self._tally = Tally()

    def answer(self, batch: Batch, columns: Columns | None) -> Answers:
        """The worker's answers, but for the `line` in the error of a line that is no event."""
        decoded = Decoded(batch.records, columns)
        if self._policy is not None or self._seed is not None:
            for at, event in decoded.others.items():
                if type(event) is PlainOpen:
                    decoded.others[at] = overridden(event, self._policy, self._seed)
        answers = self._engine.answer_all(decoded)

        refusals = []
        for at in [at for at, answer in enumerate(answers) if type(answer) is Refusal]:
            line, record = batch.lines[at], batch.records[at]
            # A part of the file that could not be read carries its own cause.
            refusal = answers[at] if record else self._engine.answer(event_of(record))
            assert isinstance(refusal, Refusal)
            refusals.append((line, refusal))
            if isinstance(decoded.others.get(at), Invalid) and not isinstance(record, Recorded):
                answers[at] = refusal.at_line(line)

        self._tally.events += len(answers)
        self._tally.errors.update(refusal.code for _, refusal in refusals)
        for summary in self._engine.take_changes().summaries:
            if summary.phase == "closed":
                self._tally.add(summary)
        return Answers(answers, refusals)

    def finish(self) -> Tally:
        for instance in self._engine.open_instances.values():
            self._tally.add(instance.summary())
        return self._tally
