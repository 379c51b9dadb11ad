"""Turns a record's bytes into an event, or into the reason why it is none.

Arrivals in their plainest spelling take a msgspec decoder, several times faster than pydantic.
Whatever it refuses goes to the pydantic models, which have the last word.
"""

import codecs
import json
from typing import Annotated, Literal

import msgspec
from pydantic import ValidationError

from stream_matcher.events import complaints, limits
from stream_matcher.events.fields import Instant, as_name
from stream_matcher.events.inbound import EVENTS_IN, Arrival, Close, Open, RepeatedKeys
from stream_matcher.events.outbound import Code, EventError

PlainName = Annotated[str, msgspec.Meta(min_length=1, max_length=limits.MAX_NAME_LENGTH)]
PlainValue = Annotated[float, msgspec.Meta(ge=0, le=limits.MAX_VALUE)]

pack_bids = msgspec.msgpack.Encoder().encode
"""An arrival's fingerprint is the hash of these bytes. Journals hold it, so they must never change."""


class PlainBid(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    slots: Annotated[tuple[PlainName, ...], msgspec.Meta(min_length=1, max_length=limits.MAX_BUNDLE)]
    value: PlainValue
    item: PlainName | None = None


class PlainArrival(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    """A valid `Arrival`, in the form that is quickest to make and to read."""

    type: Literal["arrival"]
    instance: PlainName
    id: PlainName
    bids: Annotated[list[PlainBid], msgspec.Meta(max_length=limits.MAX_BIDS)]
    time: Instant | None = None


class Invalid(msgspec.Struct):
    """A record that is no event, with as much of its address as could be read."""

    code: Code
    message: str
    instance: str | None = None
    id: str | None = None


Event = Open | PlainArrival | Close | Invalid

_decode_plain = msgspec.json.Decoder(PlainArrival).decode


def decode(raw: bytes | None) -> Event:
    """Read one record. Never raises.

    >>> decode(b'{"type": "close", "instance": 7}')
    Close(type='close', instance='7')
    >>> decode(b'{"type": "close", "instanse": "a"}').message
    "instanse: unknown field; did you mean 'instance'?"
    """
    if not raw:
        return Invalid("invalid_event", "the record has no value")
    if len(raw) > limits.MAX_RECORD_BYTES:
        return Invalid("limit_exceeded", f"the record is over {limits.MAX_RECORD_BYTES} bytes")
    try:
        return _decode_plain(raw)
    except ValueError:
        return decode_by_contract(raw)


def decode_by_contract(raw: bytes) -> Event:
    document: object = None
    try:
        document = _parse(raw)
        return _validate(document)
    except EventError as error:
        if complaints.too_deep(document):
            return _TOO_DEEP
        return Invalid(error.code, error.message, _salvage(document, "instance"), _salvage(document, "id"))
    except RecursionError:
        return _TOO_DEEP


_TOO_DEEP = Invalid("limit_exceeded", f"the record is nested more than {limits.MAX_NESTING} levels deep")


def _parse(raw: bytes) -> object:
    # Bad bytes become surrogates here, so that the complaint can name the field that holds them.
    text = raw.removeprefix(codecs.BOM_UTF8).decode(errors="surrogateescape")
    try:
        return json.loads(text, object_pairs_hook=_as_object)
    except ValueError as error:
        raise complaints.about_syntax(raw, error) from None


def _as_object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members = dict(pairs)
    return members if len(members) == len(pairs) else RepeatedKeys(pairs)


def _validate(document: object) -> Event:
    if not isinstance(document, dict):
        raise EventError("invalid_event", "an event should be a JSON object")
    kind = document.get("type")
    if not isinstance(kind, str) or kind not in EVENTS_IN:
        raise EventError("invalid_event", "type: should be 'open', 'arrival' or 'close'")
    try:
        event = EVENTS_IN[kind].model_validate(document)
    except ValidationError as error:
        raise complaints.about_fields(error) from None
    if isinstance(event, Open) and complaints.too_deep(event.params):
        raise RecursionError
    if isinstance(event, Arrival):
        bids = [PlainBid(tuple(bid.slots), bid.value, bid.item) for bid in event.bids]
        return PlainArrival("arrival", event.instance, event.id, bids, event.time)
    return event


def _salvage(document: object, field: str) -> str | None:
    name = as_name(document.get(field)) if isinstance(document, dict) else None
    if isinstance(name, str) and 0 < len(name) <= limits.MAX_NAME_LENGTH and complaints.is_unicode(name):
        return name
    return None
