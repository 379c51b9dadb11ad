"""Reads a record by the pydantic models: in every spelling that they allow, or else with its error."""

import codecs
import json

from pydantic import ValidationError

from stream_matcher.events import error_messages, limits
from stream_matcher.events.fields import as_name
from stream_matcher.events.inbound import EVENTS_IN, Arrival, Close, RepeatedKeys
from stream_matcher.events.plain import (
    Event,
    Invalid,
    PlainArrival,
    PlainBid,
    PlainClose,
    PlainOpen,
    PlainWindow,
)
from stream_matcher.events.vocabulary import EventError


def decode_by_contract(raw: bytes) -> Event:
    document: object = None
    try:
        document = _parse(raw)
        return _validate(document)
    except EventError as error:
        if error_messages.too_deep(document):
            return _TOO_DEEP
        return Invalid(error.code, error.message, _salvage(document, "instance"), _salvage(document, "id"))
    except RecursionError:
        return _TOO_DEEP


_TOO_DEEP = Invalid("limit_exceeded", f"the record is nested more than {limits.MAX_NESTING} levels deep")


def _parse(raw: bytes) -> object:
    # Bad bytes become surrogates here, so that the error can name the field that holds them.
    text = raw.removeprefix(codecs.BOM_UTF8).decode(errors="surrogateescape")
    try:
        return json.loads(text, object_pairs_hook=_as_object)
    except ValueError as error:
        raise error_messages.about_syntax(raw, error) from None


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
        raise error_messages.about_fields(error) from None
    if isinstance(event, Arrival):
        bids = [PlainBid(tuple(bid.slots), bid.value, bid.item) for bid in event.bids]
        return PlainArrival("arrival", event.instance, event.id, bids, event.time)
    if isinstance(event, Close):
        return PlainClose(event.instance)
    if error_messages.too_deep(event.params):
        raise RecursionError
    terms = {name: value for name, value in event if name != "type"}
    terms["window"] = event.window and PlainWindow(event.window.start, event.window.end)
    return PlainOpen(**terms)


def _salvage(document: object, field: str) -> str | None:
    name = as_name(document.get(field)) if isinstance(document, dict) else None
    if isinstance(name, str) and 0 < len(name) <= limits.MAX_NAME_LENGTH and error_messages.is_unicode(name):
        return name
    return None
