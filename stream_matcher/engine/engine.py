"""Many instances behind one door: an event goes in, and its answer comes out."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest

from stream_matcher.engine import journal
from stream_matcher.engine.answers import Refusal
from stream_matcher.engine.archive import Archive, ClosedStore
from stream_matcher.engine.instance import Instance, Irregular, Summary
from stream_matcher.engine.journal import Entry
from stream_matcher.engine.terms import Terms
from stream_matcher.events.columns import SHORTEST_RUN, Columns, Decoded
from stream_matcher.events.limits import Limits
from stream_matcher.events.plain import Event, Invalid, PlainArrival, PlainClose, PlainOpen
from stream_matcher.events.vocabulary import EventError


@dataclass
class Changes:
    """What a run of events did."""

    entries: list[Entry] = field(default_factory=list)
    """To be stored together with the answers, or not at all."""
    summaries: list[Summary] = field(default_factory=list)
    """Of each instance that was addressed while open, as it now stands."""


class Engine:
    """Pass `entry_bytes` to get journal entries of at most that size. Not thread-safe."""

    def __init__(
        self, store: ClosedStore | None = None, limits: Limits | None = None, entry_bytes: int | None = None
    ) -> None:
        self.open_instances: dict[str, Instance] = {}
        self.archive = Archive({} if store is None else store)
        self._limits = limits or Limits()
        self._entry_bytes = entry_bytes
        self._next_entry: dict[str, int] = {}
        self._touched: dict[str, Instance] = {}
        self._changes = Changes()

    def answer(self, event: Event) -> bytes:
        """The event's one answer, as JSON. An error is a `Refusal`."""
        if type(event) is PlainArrival:
            try:
                instance = self._touched.get(event.instance) or self._addressed(event.instance)
                return instance.arrive(event, self._limits.arrivals_per_instance)
            except EventError as error:
                return Refusal.of(event.instance, event.id, error.code, error.message)
        if isinstance(event, Invalid):
            return Refusal.of(event.instance, event.id, event.code, event.message)
        assert isinstance(event, PlainOpen | PlainClose)
        try:
            return self._open(event) if isinstance(event, PlainOpen) else self._close(event)
        except EventError as error:
            return Refusal.of(event.instance, None, error.code, error.message)

    def answer_all(self, batch: Decoded) -> list[bytes]:
        """What `answer` would give for each in turn. It is quicker, as it takes an instance at a time."""
        columns = batch.columns
        if columns is None:
            return [*map(self.answer, batch.others.values())]
        answers, places, waiting = [b""] * len(batch.records), columns.places, dict(columns.rows)

        def answer_rows(name: str, rows: range) -> None:
            given = self._answer_run(batch, columns, name, rows)
            for place, answer in zip(places[rows.start : rows.stop], given, strict=True):
                answers[place] = answer

        for place, event in batch.others.items():
            if (name := event.instance) is not None and (rows := waiting.get(name)):
                later = bisect_left(places, place, rows.start, rows.stop)
                answer_rows(name, range(rows.start, later))
                waiting[name] = range(later, rows.stop)
            answers[place] = self.answer(event)
        for name, rows in waiting.items():
            answer_rows(name, rows)
        return answers

    def _answer_run(self, batch: Decoded, columns: Columns, name: str, rows: range) -> list[bytes]:
        given: Sequence[bytes | None] = []
        if len(rows) >= SHORTEST_RUN and name in self.open_instances:
            run = columns.arrivals.part(rows.start, rows.stop)
            try:
                given = self._addressed(name).arrive_all(run, self._limits.arrivals_per_instance)
            except Irregular as irregular:
                cuts = sorted({0, len(rows)}.union(*[(at, at + 1) for at in irregular.places]))
                parts = [rows[start:stop] for start, stop in pairwise(cuts)]
                return [answer for part in parts for answer in self._answer_run(batch, columns, name, part)]
        places = columns.places[rows.start : rows.stop]
        return [answer or self.answer(batch.event(place)) for place, answer in zip_longest(places, given)]

    def find(self, name: str) -> Instance | None:
        return self.open_instances.get(name) or self.archive.get(name)

    def take_changes(self) -> Changes:
        """All that has changed since the last call."""
        for instance in self._touched.values():
            self._note(instance)
        self._touched.clear()
        changes, self._changes = self._changes, Changes()
        return changes

    def adopt(self, instance: Instance, next_entry: int) -> None:
        """Take on an open instance, new or restored."""
        self.open_instances[instance.name] = instance
        self._next_entry[instance.name] = next_entry

    def _addressed(self, name: str) -> Instance:
        instance = self.find(name)
        if instance is None:
            raise EventError("unknown_instance", f"instance: {name!r} has not been opened")
        if name in self.open_instances:
            self._touched[name] = instance
        return instance

    def _open(self, event: PlainOpen) -> bytes:
        terms = Terms.of(event)
        if instance := self.find(event.instance):
            return instance.open_again(terms)
        if len(self.open_instances) >= self._limits.open_instances:
            message = f"instance: {len(self.open_instances)} are open already, the limit; close some"
            raise EventError("limit_exceeded", message)
        self._touched[event.instance] = instance = Instance.open(event.instance, terms)
        self.adopt(instance, next_entry=0)
        return instance.opened

    def _close(self, event: PlainClose) -> bytes:
        instance = self._addressed(event.instance)
        answer = instance.close()
        if self._touched.pop(instance.name, None):
            self._note(instance)
            self.archive.put(instance.name, instance.state.columns)
            del self.open_instances[instance.name], self._next_entry[instance.name]
        return answer

    def _note(self, instance: Instance) -> None:
        name = instance.name
        self._changes.summaries.append(instance.summary())
        if self._entry_bytes is not None:
            for payload in journal.encode(instance.state.changes(), self._entry_bytes):
                self._changes.entries.append(Entry(name, self._next_entry[name], payload))
                self._next_entry[name] += 1
