"""The events in as the engine takes them: already valid, and quick to make and to read.

Arrivals and cancels are decoded straight into their structs, within the same bounds as their models in
`inbound`. The rules of every other event stand in its model alone.

A `time` is as the producer spelt it, for `times` to read where it is needed. `meta` is its compact JSON.
"""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import msgspec

from stream_matcher.events import limits
from stream_matcher.events.vocabulary import Code, Problem

PlainMoney = Annotated[float, msgspec.Meta(ge=0, le=limits.MAX_VALUE)]
PlainName = Annotated[str, msgspec.Meta(**limits.NAME)]
if TYPE_CHECKING:
    PlainId = str
else:
    # `decode` turns a whole number into its digits.
    PlainId = PlainName | Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)]

pack_bids = msgspec.msgpack.Encoder().encode
"""An arrival's fingerprint is the hash of these bytes. Journals hold it, so they must never change."""


class PlainBid(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    slots: Annotated[tuple[PlainName, ...], msgspec.Meta(**limits.BUNDLE)]
    value: PlainMoney
    item: PlainName | None = None
    quantity: Annotated[int, msgspec.Meta(**limits.QUANTITY)] | None = None


class PlainArrival(msgspec.Struct, tag="arrival", forbid_unknown_fields=True, omit_defaults=True, gc=False):
    type: ClassVar[Literal["arrival"]] = "arrival"
    instance: PlainName
    id: PlainId
    bids: Annotated[list[PlainBid], msgspec.Meta(max_length=limits.MAX_BIDS)]
    time: Any = None
    meta: Any = None


class PlainCancel(msgspec.Struct, tag="cancel", forbid_unknown_fields=True, omit_defaults=True, gc=False):
    type: ClassVar[Literal["cancel"]] = "cancel"
    instance: PlainName
    id: PlainId
    fee: PlainMoney = 0.0
    time: Any = None
    meta: Any = None


class PlainWindow(msgspec.Struct):
    start: datetime
    end: datetime


class PlainOpen(msgspec.Struct, tag="open"):
    type: ClassVar[Literal["open"]] = "open"
    instance: str
    slots: dict[str, int]
    problem: Problem = "matching"
    expected_arrivals: int | None = None
    window: PlainWindow | None = None
    max_bundle: int | None = None
    policy: str | None = None
    params: dict[str, object] | None = None
    seed: int | None = None
    reserves: dict[str, float] | None = None
    prices: dict[str, float] | None = None
    expires: dict[str, datetime] | None = None
    forecast: dict[str, Any] | None = None
    meta: Any = None


class PlainStock(msgspec.Struct, tag="stock"):
    type: ClassVar[Literal["stock"]] = "stock"
    instance: str
    id: str
    slots: dict[str, int]
    expires: dict[str, datetime] | None = None
    time: Any = None
    meta: Any = None


class PlainClose(msgspec.Struct, tag="close"):
    type: ClassVar[Literal["close"]] = "close"
    instance: str
    meta: Any = None


class Invalid(msgspec.Struct):
    """A record that is no event, with as much of its address as could be read."""

    code: Code
    message: str
    instance: str | None = None
    id: str | None = None
    meta: Any = None


Event = PlainOpen | PlainArrival | PlainCancel | PlainStock | PlainClose | Invalid
PLAIN: dict[str, Any] = {
    "open": PlainOpen,
    "arrival": PlainArrival,
    "cancel": PlainCancel,
    "stock": PlainStock,
    "close": PlainClose,
}
