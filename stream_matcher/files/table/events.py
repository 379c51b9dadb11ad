"""Turns a table's rows into events. A row is one slot of one bid."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import Any

import msgspec

from stream_matcher.engine.catalogue import Catalogue
from stream_matcher.engine.seller import Seller
from stream_matcher.engine.terms import Terms
from stream_matcher.events.decoding import decode
from stream_matcher.events.plain import Event, Invalid, PlainArrival, PlainBid, PlainOpen
from stream_matcher.events.vocabulary import EventError, Problem
from stream_matcher.files.table.amounts import read_amounts
from stream_matcher.files.table.moments import read_moments
from stream_matcher.files.table.sheet import Sheet, TableError

_encode = msgspec.json.Encoder().encode
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d+")


@dataclass(frozen=True)
class Choices:
    instance: str = "bids"
    """For a table with no instance column."""
    problem: Problem | None = None
    capacity: int = 1
    policy: str | None = None
    seed: int | None = None
    decimal: str | None = None
    date_order: str | None = None
    timezone: tzinfo = UTC


@dataclass(slots=True)
class _Bid:
    line: int
    item: str | None
    value: float | None = None
    slots: list[str] = field(default_factory=list)


@dataclass(slots=True)
class _Arrival:
    line: int
    id: str
    time: datetime | None = None
    bids: dict[str | int, _Bid] = field(default_factory=dict)
    """By bundle, or by line for a row that names none."""


def events_of(sheet: Sheet, choices: Choices, note: Callable[[str], None]) -> list[bytes]:
    """Each instance's open, arrivals and close, as JSON. Raises `TableError` unless all are valid."""
    rows = list(sheet.rows())
    if not rows:
        raise TableError(None, "there are no bids below the header")
    amounts = read_amounts(_spellings(rows, "value"), choices.decimal, sheet.separator)
    moments = read_moments(_spellings(rows, "time"), choices.date_order, choices.timezone)
    if bidless := [line for line, row in rows if not row["slot"] and not row["value"]]:
        note(f"Line {bidless[0]} and any like it, with no slot and no value, count as arrivals with no bids.")
    instances: dict[str, dict[str, _Arrival]] = {}
    for line, row in rows:
        _check(line, row)
        arrivals = instances.setdefault(row.get("instance", choices.instance), {})
        arrival = arrivals.setdefault(row["arrival"], _Arrival(line, row["arrival"]))
        if time := moments.get(row.get("time", "")):
            if arrival.time not in (None, time):
                cause = f"arrival {arrival.id!r} has another time than on line {arrival.line}"
                raise TableError(line, f"{cause}; a bidder who comes again needs a new id")
            arrival.time = time
        if row["slot"]:
            bundle = row.get("bundle") or ("edge" if choices.problem == "forest" else line)
            _add(arrival, bundle, line, row, amounts.get(row["value"]))
    return [
        event for name, arrivals in instances.items() for event in _instance(name, arrivals.values(), choices)
    ]


def _spellings(rows: list[tuple[int, dict[str, str]]], column: str) -> dict[str, int]:
    lines: dict[str, int] = {}
    for line, row in rows:
        if row.get(column):
            lines.setdefault(row[column], line)
    return lines


def _check(line: int, row: dict[str, str]) -> None:
    """A row with neither slot nor value is an arrival that made no bid."""
    for column in ("instance", "arrival", *(["slot"] if row["value"] else [])):
        if row.get(column) == "":
            raise TableError(line, f"the {column} is empty; fill it in, or delete the row if it is no bid")
    for column in ("arrival", "slot"):
        if _ROUNDED_ID.fullmatch(row[column]):
            raise TableError(
                line, f"a spreadsheet has rounded the {column} to {row[column]!r}; save it as text"
            )


def _add(arrival: _Arrival, bundle: str | int, line: int, row: dict[str, str], value: float | None) -> None:
    item = row.get("item") or None
    bid = arrival.bids.setdefault(bundle, _Bid(line, item))
    if value is not None and bid.value not in (None, value):
        cause = f"the value differs from line {bid.line}, in the same bundle"
        raise TableError(line, f"{cause}; give the whole bundle's value, on one of its rows or on all")
    if item not in (None, bid.item):
        raise TableError(line, f"the item differs from line {bid.line}, in the same bundle")
    bid.slots.append(row["slot"])
    bid.value = bid.value if value is None else value


def _instance(name: str, unordered: Iterable[_Arrival], choices: Choices) -> Iterator[bytes]:
    arrivals = _in_order(list(unordered))
    opening = _encode(_opening(name, arrivals, choices))
    try:
        event = _decoded(opening)
        assert isinstance(event, PlainOpen)
        terms = Terms.of(event)
        Seller(terms)
    except EventError as error:
        raise TableError(None, f"instance {name[:60]!r} cannot be opened: {error}") from None
    yield opening
    catalogue = Catalogue(terms)
    for arrival in arrivals:
        bids = [_finished(bid) for bid in arrival.bids.values()]
        record = _encode(PlainArrival("arrival", name, arrival.id, bids, arrival.time))
        try:
            _decoded(record)
            catalogue.offer(bids, 1, 0)
        except EventError as error:
            raise TableError(arrival.line, f"arrival {arrival.id[:60]!r}: {error}") from None
        yield record
    yield _encode({"type": "close", "instance": name})


def _in_order(arrivals: list[_Arrival]) -> list[_Arrival]:
    """By time, since a table is often sorted by something else. Without times, by first row."""
    untimed = [arrival for arrival in arrivals if arrival.time is None]
    if untimed and len(untimed) < len(arrivals):
        raise TableError(untimed[0].line, f"arrival {untimed[0].id!r} has no time, though others have")
    return sorted(arrivals, key=lambda arrival: arrival.time.timestamp() if arrival.time else 0)


def _opening(name: str, arrivals: list[_Arrival], choices: Choices) -> dict[str, Any]:
    bids = [bid for arrival in arrivals for bid in arrival.bids.values()]
    # Sorted, so that the list tells a policy nothing about the order of the bids.
    slots = sorted({slot for bid in bids for slot in bid.slots})
    widest = max((len(bid.slots) for bid in bids), default=1)
    grouped = any(len({bid.item for bid in arrival.bids.values()}) > 1 for arrival in arrivals)
    problem = choices.problem or ("groups" if grouped else "bundles" if widest > 1 else "matching")
    fields = {
        "type": "open",
        "instance": name,
        "problem": problem,
        "slots": slots if choices.capacity == 1 else dict.fromkeys(slots, choices.capacity),
        "expected_arrivals": len(arrivals),
        "max_bundle": widest if problem == "bundles" or (problem == "groups" and widest > 1) else None,
        "policy": choices.policy,
        "seed": choices.seed,
    }
    return {key: value for key, value in fields.items() if value is not None}


def _finished(bid: _Bid) -> PlainBid:
    if bid.value is None:
        raise TableError(bid.line, "the value is empty")
    return PlainBid(tuple(bid.slots), bid.value, bid.item)


def _decoded(record: bytes) -> Event:
    event = decode(record)
    if isinstance(event, Invalid):
        raise EventError(event.code, event.message)
    return event
