"""Turns a record's bytes into an event, or into the reason why it is none.

The events that come in numbers take a msgspec decoder, several times faster than pydantic. All else,
and whatever it refuses, goes to the pydantic models, which have the last word. Both give the same structs.
"""

from collections.abc import Sequence
from typing import Any

import msgspec

from stream_matcher.events import limits
from stream_matcher.events.plain import Event, Invalid, PlainArrival

_decode_arrival = msgspec.json.Decoder(PlainArrival).decode


def decode(raw: bytes | None) -> Event:
    """Read one record. Never raises.

    >>> decode(b'{"type": "close", "instance": 7}')
    PlainClose(instance='7')
    >>> decode(b'{"type": "close", "instanse": "a"}').message
    "instanse: unknown field; did you mean 'instance'?"
    """
    if not raw:
        return Invalid("invalid_event", "the record has no value")
    if len(raw) > limits.MAX_RECORD_BYTES:
        return Invalid("limit_exceeded", f"the record is over {limits.MAX_RECORD_BYTES} bytes")
    try:
        event = _decode_arrival(raw)
    except ValueError:
        # Here, so that a command which decodes nothing starts without pydantic.
        from stream_matcher.events.validation import decode_by_contract

        return decode_by_contract(raw)
    if type(event.id) is not str:
        event.id = str(event.id)
    return event


def leading_arrivals(records: Sequence[Any]) -> list[PlainArrival]:
    """Up to the first record that needs more of `decode` than its first step. An id may still be a number."""
    arrivals: list[PlainArrival] = []
    try:
        if max(map(len, records)) <= limits.MAX_RECORD_BYTES:
            arrivals.extend(map(_decode_arrival, records))
    except (ValueError, TypeError, RecursionError):
        pass
    return arrivals
