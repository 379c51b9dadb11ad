"""Reads recorded sales with the engine itself, so retries, errors, times and reserves are as it has them.

In place of each instance's policy stands one that sells nothing, and writes down what it is shown.
"""

import math
import sys
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

import msgspec

from stream_matcher.analysis.sales import Cancellation, Restock, Sale, Stamp
from stream_matcher.core.award import Award
from stream_matcher.core.batch import Batch
from stream_matcher.engine.answers import Refusal
from stream_matcher.engine.engine import Engine
from stream_matcher.engine.instance import Instance
from stream_matcher.engine.seller import Decisions, Seller
from stream_matcher.engine.terms import Terms
from stream_matcher.events import times
from stream_matcher.events.columns import Columns
from stream_matcher.events.limits import Limits
from stream_matcher.events.plain import Event, PlainOpen
from stream_matcher.files.reader import read_events
from stream_matcher.files.source import FilePath
from stream_matcher.policies.greedy import Greedy

EVENTS_A_BATCH = 2048


def is_retry(event: Event, answer: bytes) -> bool:
    """Whether the engine's answer to it is marked as a duplicate."""
    end = b',"meta":%b}' % event.meta if event.meta else b"}"
    return answer.removesuffix(end).endswith(b'"duplicate":true')


def _seconds(time: object) -> float:
    """A time that the engine does not need may be missing, or spelt in any way."""
    try:
        return math.nan if times.is_unset(time) else times.seconds(time)
    except ValueError:
        return math.nan


class SaleReader(Engine):
    def __init__(self) -> None:
        super().__init__(limits=Limits(open_instances=sys.maxsize, arrivals_per_instance=sys.maxsize))
        self.sales: list[Sale] = []
        """In the order in which they were opened."""
        self.by_name: dict[str, Sale] = {}
        self._places: dict[int, int] = {}
        self._count = 0

    def read(self, events: list[Event]) -> list[bytes]:
        """The engine's answers, in which nothing is ever sold."""
        columns = Columns(events)
        self._places = {id(event): self._count + at for at, event in reversed(columns.others.items())}
        answers = self.answer_all(columns)
        for place, (event, answer) in enumerate(zip(events, answers, strict=True), self._count):
            if not isinstance(answer, Refusal):
                self._note_when(event, place, answer)
        self._count += len(events)
        self.take_changes()
        return answers

    def _note_when(self, event: Any, place: int, answer: bytes) -> None:
        sale = self.by_name[event.instance]
        if event.type == "arrival":
            if event.time is not None and not sale.terms.window and not is_retry(event, answer):
                sale.note_time(_seconds(event.time))
        elif event.type == "close":
            sale.closed_at = sale.closed_at or place
        elif event.type != "open":
            sale.stamps.setdefault((event.type, event.id), Stamp(place, _seconds(event.time)))

    def open_instance(self, event: PlainOpen, terms: Terms) -> Instance:
        sale = self.by_name[event.instance] = Sale(event)
        sale.opened_at = self._places[id(event)]
        self.sales.append(sale)
        return Instance.open(event.instance, terms, lambda instance: _RecordingSeller(sale, instance))


class _RecordingSeller(Seller):
    def __init__(self, sale: Sale, instance: Instance) -> None:
        terms = msgspec.structs.replace(sale.terms, policy="greedy", params={})
        super().__init__(terms, inventory=instance.inventory)
        self.policy = _RecordingPolicy(sale, instance, self)
        self._sale = sale

    def sell_all(self, batch: Batch) -> Decisions:
        self._sale.add_all(batch, self._eligibility.judge(batch)[0])
        return Decisions(["not_selected"] * len(batch))


class _RecordingPolicy(Greedy):
    def __init__(self, sale: Sale, instance: Instance, seller: Seller) -> None:
        super().__init__(seller.policy.market, seller.policy.params, seller.policy.state)
        self._sale, self._instance = sale, instance

    def cancelled(self, seq: int, awards: list[Award]) -> None:
        fee, _ = self._instance.cancel_log.fee_and_refund(seq)
        self._sale.changes.append(Cancellation(len(self._sale.bids), self._instance.clock.progress, seq, fee))

    def restocked(self, slots: list[int]) -> None:
        sale, inventory = self._sale, self.market.inventory
        sale.names += self._instance.catalogue.names[len(sale.names) :]
        stock = {slot: (inventory.capacity[slot], inventory.expires[slot]) for slot in slots}
        sale.changes.append(Restock(len(sale.bids), stock))


def collect_sales(events: Iterable[tuple[int, Event]], report: Callable[[int, str], None]) -> list[Sale]:
    """Events come with their lines. Retries count once. One that gets an error is reported and left out."""
    reader, unread = SaleReader(), iter(events)
    while batch := list(islice(unread, EVENTS_A_BATCH)):
        for (line, _), answer in zip(batch, reader.read([event for _, event in batch]), strict=True):
            if isinstance(answer, Refusal):
                report(line, f"{answer.code}: {answer.message}")
    return reader.sales


def load_sales(path: FilePath) -> list[Sale]:
    """The instances of a file that should hold no bad event: one raises `ValueError`."""

    def refuse(line: int, message: str) -> None:
        raise ValueError(f"{path}, line {line}: {message}")

    return collect_sales(read_events(path), refuse)
