"""`meta`: a producer's own object, which comes back on the event's answer and decides nothing."""

import msgspec

from stream_matcher.events import limits
from stream_matcher.events.vocabulary import EventError

_encode = msgspec.json.Encoder().encode


def compact(meta: object) -> msgspec.Raw | None:
    """As it will be repeated. Raises `EventError`."""
    if not meta and meta in (None, {}, [], ""):
        return None
    if not isinstance(meta, dict):
        raise EventError("invalid_event", "meta: should be a JSON object")
    try:
        encoded = _encode(meta)
    except ValueError:
        raise EventError(
            "invalid_event", "meta: not valid text: it holds broken UTF-8 or a lone surrogate"
        ) from None
    if len(encoded) > limits.MAX_META_BYTES:
        raise EventError("limit_exceeded", f"meta: should be at most {limits.MAX_META_BYTES} bytes")
    if len(encoded) > 2 * limits.MAX_NESTING and limits.too_deep([meta]):
        raise EventError(
            "limit_exceeded", f"meta: the record is nested more than {limits.MAX_NESTING} levels deep"
        )
    return msgspec.Raw(encoded)
