"""The events in as the engine takes them: already valid, and quick to make and to read.

Their annotations are the rules of the fast decoders. Tests hold those to the models in `inbound`.
"""

from datetime import datetime
from typing import Annotated, ClassVar, Literal

import msgspec

from stream_matcher.events import limits
from stream_matcher.events.vocabulary import Code, Problem

Instant = Annotated[datetime, msgspec.Meta(tz=True)]
PlainName = Annotated[str, msgspec.Meta(min_length=1, max_length=limits.MAX_NAME_LENGTH)]
PlainValue = Annotated[float, msgspec.Meta(ge=0, le=limits.MAX_VALUE)]

pack_bids = msgspec.msgpack.Encoder().encode
"""An arrival's fingerprint is the hash of these bytes. Journals hold it, so they must never change."""


class PlainBid(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    slots: Annotated[tuple[PlainName, ...], msgspec.Meta(min_length=1, max_length=limits.MAX_BUNDLE)]
    value: PlainValue
    item: PlainName | None = None


class PlainArrival(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    type: Literal["arrival"]
    instance: PlainName
    id: PlainName
    bids: Annotated[list[PlainBid], msgspec.Meta(max_length=limits.MAX_BIDS)]
    time: Instant | None = None


class PlainWindow(msgspec.Struct, forbid_unknown_fields=True):
    start: Instant
    end: Instant

    def __post_init__(self) -> None:
        if self.end <= self.start:
            raise ValueError("end should be after start")


class PlainOpen(msgspec.Struct, tag="open", forbid_unknown_fields=True):
    type: ClassVar[Literal["open"]] = "open"
    instance: PlainName
    slots: dict[str, int]
    problem: Problem = "matching"
    expected_arrivals: Annotated[int, msgspec.Meta(ge=0, le=limits.MAX_EXPECTED_ARRIVALS)] | None = None
    window: PlainWindow | None = None
    max_bundle: Annotated[int, msgspec.Meta(ge=1, le=limits.MAX_BUNDLE)] | None = None
    policy: PlainName | None = None
    params: dict[str, object] | None = None
    seed: int | None = None
    reserves: dict[PlainName, PlainValue] | None = None
    prices: dict[PlainName, PlainValue] | None = None


class PlainClose(msgspec.Struct, tag="close", forbid_unknown_fields=True):
    type: ClassVar[Literal["close"]] = "close"
    instance: PlainName


class Invalid(msgspec.Struct):
    """A record that is no event, with as much of its address as could be read."""

    code: Code
    message: str
    instance: str | None = None
    id: str | None = None


Event = PlainOpen | PlainArrival | PlainClose | Invalid
