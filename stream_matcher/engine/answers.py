"""Writes the events out as JSON. Tests hold these bytes to the models in `events.outbound`."""

from __future__ import annotations

import re

import msgspec

from stream_matcher.engine.answer_log import REASONS
from stream_matcher.events.plain import Event, PlainBid
from stream_matcher.events.vocabulary import Code, EventError, Reason

_encode = msgspec.json.Encoder().encode
_REJECTIONS = {reason: b'false,"awards":[],"reason":"%b"' % reason.encode() for reason in REASONS}
_NEEDS_ESCAPING = re.compile(rb'[\x00-\x1f"\\]')


class Refusal(bytes):
    """The JSON of an `error`, with its cause at hand for dead letters and metrics."""

    code: Code
    message: str

    @classmethod
    def of(cls, instance: str | None, id: str | None, code: Code, message: str) -> Refusal:
        address = {"instance": instance} if id is None else {"instance": instance, "id": id}
        refusal = cls(_encode({"type": "error", **address, "code": code, "message": message}))
        refusal.code, refusal.message = code, message
        return refusal

    @classmethod
    def because(cls, error: EventError, event: Event) -> Refusal:
        return cls.of(event.instance, getattr(event, "id", None), error.code, error.message)

    def at_line(self, line: int) -> bytes:
        return b'%b,"line":%d}' % (self[:-1], line)


def opened(instance: str, problem: str, policy: str, ratio: float | None) -> bytes:
    shown = int(ratio) if ratio is not None and float(ratio).is_integer() and ratio < 2**53 else ratio
    return _encode(
        {
            "type": "opened",
            "instance": instance,
            "problem": problem,
            "policy": policy,
            "competitive_ratio": shown,
        }
    )


def decision_template(instance: str) -> bytes:
    name = _encode(instance).replace(b"%", b"%%")
    return b'{"type":"decision","instance":' + name + b',"id":"%b","seq":%d,"accepted":%b}'


def acceptance(awards: list[PlainBid]) -> bytes:
    """The end of a decision."""
    return b'true,"awards":%b,"reason":"accepted"' % _encode(awards)


def rejections(reasons: list[Reason]) -> list[bytes]:
    """The ends of decisions. Those of accepted arrivals are to be replaced."""
    return [*map(_REJECTIONS.__getitem__, reasons)]


def decisions(template: bytes, ids: list[bytes], seqs: list[int], endings: list[bytes]) -> list[bytes]:
    """Of the first arrivals, as many as have an ending."""
    if _NEEDS_ESCAPING.search(b"".join(ids)):
        ids = [_encode(id.decode())[1:-1] for id in ids]
    return [*map(template.__mod__, zip(ids, seqs, endings))]  # noqa: B905 (a keyword would slow a lone bid by 2%)


def cancelled(instance: str, id: str, released: list[PlainBid], refund: float) -> bytes:
    return _encode(
        {"type": "cancelled", "instance": instance, "id": id, "released": released, "refund": refund}
    )


def stocked(instance: str, id: str, left: dict[str, int]) -> bytes:
    return _encode({"type": "stocked", "instance": instance, "id": id, "left": left})


def closed(instance: str, arrivals: int, accepted: int, revenue: float) -> bytes:
    return _encode(
        {
            "type": "closed",
            "instance": instance,
            "arrivals": arrivals,
            "accepted": accepted,
            "revenue": revenue,
        }
    )


def duplicate(answer: bytes) -> bytes:
    return answer[:-1] + b',"duplicate":true}'


def with_meta(answer: bytes, meta: msgspec.Raw) -> bytes:
    joined = b"".join((answer[:-1], b',"meta":', meta, b"}"))
    if not isinstance(answer, Refusal):
        return joined
    refusal = Refusal(joined)
    refusal.code, refusal.message = answer.code, answer.message
    return refusal
