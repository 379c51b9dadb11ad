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

Source = bytes | None | Event
"""A record's value, or its event."""

_decode_plain = msgspec.json.Decoder(PlainArrival | PlainCancel).decode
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
        event: PlainArrival | PlainCancel = _decode_plain(raw)
        if event.meta is not None:
            event.meta = meta.compact(event.meta)
    except _REFUSED:
        # Here, so that a command which decodes nothing starts without pydantic.
        from stream_matcher.events.validation import decode_by_contract

        return decode_by_contract(raw)
    if type(event.id) is not str:
        event.id = str(event.id)
    return event


def decode_all(sources: Sequence[Any]) -> list[Event]:
    """As `decode`, without a Python call for each record. An id may still be a number."""
    events: list[Any] = []
    try:
        if len(sources) > 1 and max(map(len, sources)) <= limits.MAX_RECORD_BYTES:
            events.extend(map(_decode_plain, sources))
    except (TypeError, *_REFUSED):
        pass
    for at, event in enumerate(events):
        if event.meta is not None:
            try:
                event.meta = meta.compact(event.meta)
            except _REFUSED:
                events[at] = decode(sources[at])
    for source in sources[len(events) :]:
        events.append(decode(source) if source is None or isinstance(source, bytes) else source)
    return events
