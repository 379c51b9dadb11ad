"""Many instances behind one door: an event goes in, and its answer comes out."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from stream_matcher.engine import journal, market_changes
from stream_matcher.engine.answers import Refusal, with_meta
from stream_matcher.engine.archive import Archive, ClosedStore
from stream_matcher.engine.arrivals import Pause, arrive, refuse
from stream_matcher.engine.instance import Instance, Summary
from stream_matcher.engine.journal import Entry
from stream_matcher.engine.terms import Terms
from stream_matcher.events.columns import Columns
from stream_matcher.events.decoding import Source
from stream_matcher.events.limits import Limits
from stream_matcher.events.plain import Event, PlainCancel, PlainClose, PlainOpen, PlainStock
from stream_matcher.events.vocabulary import EventError


@dataclass
class Changes:
    """What a run of events did."""

    entries: list[Entry] = field(default_factory=list)
    """To be stored together with the answers, or not at all."""
    summaries: list[Summary] = field(default_factory=list)
    """Of each instance that was addressed while open, as it now stands."""
    warnings: list[tuple[str, str]] = field(default_factory=list)
    """For people, about instances that were opened: each name, and a sentence."""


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

    def answer(self, event: Source) -> bytes:
        """As a batch of one."""
        return self.answer_all(Columns([event]))[0]

    def answer_all(self, events: Columns) -> list[bytes]:
        """Each event's one answer, as JSON. An error is a `Refusal`.

        An instance's arrivals and cancels wait for its next event that may change its terms, and are then
        answered together. How events are cut into calls changes no answer.
        """
        answers, waiting = [b""] * events.count, dict(events.rows)
        cancels: dict[str, list[Pause]] = {}

        def answer_other(place: int, event: Event) -> None:
            answer = self._answer_other(event)
            answers[place] = with_meta(answer, event.meta) if event.meta else answer

        for place, event in events.others.items():
            if (name := event.instance) is not None and (rows := waiting.get(name)):
                if type(event) is PlainCancel:
                    cancels.setdefault(name, []).append((place, partial(answer_other, place, event)))
                    continue
                later = bisect_left(events.arrivals.places, place, rows.start, rows.stop)
                self._arrive(name, events, range(rows.start, later), cancels.pop(name, ()), answers)
                waiting[name] = range(later, rows.stop)
            answer_other(place, event)
        for name, rows in waiting.items():
            self._arrive(name, events, rows, cancels.get(name, ()), answers)
        for place, meta in events.arrivals.metas.items():
            answers[place] = with_meta(answers[place], meta)
        return answers

    def _arrive(
        self, name: str, events: Columns, rows: range, pauses: Sequence[Pause], answers: list[bytes]
    ) -> None:
        given: Sequence[bytes]
        if rows and (instance := self._touch(name)):
            given = arrive(instance, events.arrivals, rows, self._limits.arrivals_per_instance, pauses)
        else:
            given = [refuse(name, events.arrivals.ids[row], _not_opened(name)) for row in rows]
            for _, pause in pauses:
                pause()
        for place, answer in zip(events.arrivals.places[rows.start : rows.stop], given):  # noqa: B905
            answers[place] = answer

    def _answer_other(self, event: Any) -> bytes:
        try:
            match event:
                case PlainCancel():
                    return market_changes.cancel(self._addressed(event.instance), event)
                case PlainOpen():
                    return self._open(event)
                case PlainStock():
                    instance = self._addressed(event.instance)
                    return market_changes.stock(instance, event, self._limits.arrivals_per_instance)
                case PlainClose():
                    return self._close(event)
            return Refusal.of(event.instance, event.id, event.code, event.message)
        except EventError as error:
            return Refusal.because(error, event)

    def find(self, name: str) -> Instance | None:
        return self.open_instances.get(name) or self.archive.get(name)

    def take_changes(self) -> Changes:
        """All that has changed since the last call."""
        for instance in self._touched.values():
            self._note(instance)
        self._touched.clear()
        changes, self._changes = self._changes, Changes()
        return changes

    def open_instance(self, event: PlainOpen, terms: Terms) -> Instance:
        """A subclass may give the new instance another seller."""
        return Instance.open(event.instance, terms)

    def adopt(self, instance: Instance, next_entry: int) -> None:
        """Take on an open instance, new or restored."""
        self.open_instances[instance.name] = instance
        self._next_entry[instance.name] = next_entry

    def _touch(self, name: str) -> Instance | None:
        if instance := self.open_instances.get(name):
            self._touched[name] = instance
        return instance or self.archive.get(name)

    def _addressed(self, name: str) -> Instance:
        if instance := self._touch(name):
            return instance
        raise _not_opened(name)

    def _open(self, event: PlainOpen) -> bytes:
        terms = Terms.of(event)
        if instance := self.find(event.instance):
            return instance.open_again(terms)
        if len(self.open_instances) >= self._limits.open_instances:
            message = f"instance: {len(self.open_instances)} are open already, the limit; close some"
            raise EventError("limit_exceeded", message)
        self._touched[event.instance] = instance = self.open_instance(event, terms)
        self.adopt(instance, next_entry=0)
        if warning := instance.sample_warning:
            self._changes.warnings.append((instance.name, warning))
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
            for payload in journal.encode(instance.changes(), self._entry_bytes):
                self._changes.entries.append(Entry(name, self._next_entry[name], payload))
                self._next_entry[name] += 1


def _not_opened(name: str) -> EventError:
    return EventError("unknown_instance", f"instance: {name!r} has not been opened")
