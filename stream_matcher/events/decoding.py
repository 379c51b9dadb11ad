"""Turns a record's bytes into an event, or into the reason why it is none.

Events in their plainest spelling take a msgspec decoder, several times faster than pydantic.
Whatever it refuses goes to the pydantic models, which have the last word.
"""

import json
from typing import Annotated

import msgspec

from stream_matcher.events import limits
from stream_matcher.events.plain import Event, Invalid, PlainArrival, PlainClose, PlainName, PlainOpen

_Capacity = Annotated[int, msgspec.Meta(ge=1, le=limits.MAX_CAPACITY)]


class _SpeltOpen(PlainOpen, tag="open"):
    slots: list[PlainName] | dict[PlainName, _Capacity]  # type: ignore[assignment]
    params: None = None


_decode_arrival = msgspec.json.Decoder(PlainArrival).decode
_decode_other = msgspec.json.Decoder(_SpeltOpen | PlainClose).decode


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
        return _decode_arrival(raw)
    except ValueError:
        if event := _open_or_close(raw):
            return event
    # Here, because pydantic takes longer to load than all else that `replay` needs.
    from stream_matcher.events.validation import decode_by_contract

    return decode_by_contract(raw)


def _open_or_close(raw: bytes) -> PlainOpen | PlainClose | None:
    try:
        event: _SpeltOpen | PlainClose = _decode_other(raw)
        if isinstance(event, PlainClose):
            return event
        if isinstance(event.slots, list):
            slots, spelt = dict.fromkeys(event.slots, 1), len(event.slots)
        else:
            # msgspec does not tell of a key that is repeated.
            slots, spelt = event.slots, len(dict(json.loads(raw, object_pairs_hook=list))["slots"])
    except (ValueError, RecursionError):
        return None
    if not 1 <= spelt == len(slots) <= limits.MAX_SLOTS:
        return None
    terms = msgspec.structs.asdict(event)
    terms["slots"] = slots
    return PlainOpen(**terms)
