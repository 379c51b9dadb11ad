"""Turns a record's bytes into an event, or into the reason why it is none.

Arrivals and cancels, which come in numbers, take a msgspec decoder, several times faster than pydantic.
All else, and whatever it refuses, goes to the pydantic models, which have the last word.
"""

from collections.abc import Sequence
from typing import Any

import msgspec

from stream_matcher.events import limits, meta
from stream_matcher.events.plain import Event, Invalid, PlainArrival, PlainCancel
from stream_matcher.events.vocabulary import EventError

_decode_arrival = msgspec.json.Decoder(PlainArrival).decode
_decode_cancel = msgspec.json.Decoder(PlainCancel).decode
_REFUSED = (ValueError, RecursionError, EventError)


def decode(raw: bytes | None) -> Event:
    """Read one record. Never raises.

    >>> decode(b'{"type": "close", "instance": 7}').instance
    '7'
    >>> decode(b'{"type": "close", "instanse": "a"}').message
    "instanse: unknown field; did you mean 'instance'?"
    """
    if not raw:
        return Invalid("invalid_event", "the record has no value")
    if len(raw) > limits.MAX_RECORD_BYTES:
        return Invalid("limit_exceeded", f"the record is over {limits.MAX_RECORD_BYTES} bytes")
    try:
        event = _decode_arrival(raw) if b'"bids"' in raw else _decode_cancel(raw)
        if event.meta is not None:
            event.meta = meta.compact(event.meta)
    except _REFUSED:
        # Here, so that a command which decodes nothing starts without pydantic.
        from stream_matcher.events.validation import decode_by_contract

        return decode_by_contract(raw)
    if type(event.id) is not str:
        event.id = str(event.id)
    return event


def leading_arrivals(records: Sequence[Any]) -> list[PlainArrival]:
    """As `decode`, up to the first record that is no plainly spelt arrival. An id may still be a number."""
    arrivals: list[PlainArrival] = []
    try:
        if max(map(len, records)) <= limits.MAX_RECORD_BYTES:
            arrivals.extend(map(_decode_arrival, records))
    except (TypeError, *_REFUSED):
        pass
    for arrival in [arrival for arrival in arrivals if arrival.meta is not None]:
        try:
            arrival.meta = meta.compact(arrival.meta)
        except _REFUSED:
            return arrivals[: [*map(id, arrivals)].index(id(arrival))]
    return arrivals
