"""The events in. These models are the contract, and the source of its error messages."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from stream_matcher.events import limits
from stream_matcher.events.fields import NOT_BOOLEAN, Money, Name, Time, as_name, optional
from stream_matcher.events.vocabulary import Problem, most_repeated

Quantity = Annotated[int, Field(**limits.QUANTITY), NOT_BOOLEAN]
Capacity = Annotated[int, Field(ge=0, le=limits.MAX_CAPACITY), NOT_BOOLEAN]


class RepeatedKeys(dict[str, object]):
    """A JSON object that spelt a key twice, which a plain dict would hide."""

    def __init__(self, pairs: list[tuple[str, object]]) -> None:
        super().__init__(pairs)
        self.repeated = most_repeated(key for key, _ in pairs)


def _as_capacities(given: object) -> object:
    if isinstance(given, RepeatedKeys):
        raise ValueError(f"slot {given.repeated!r} is repeated")
    if not isinstance(given, list | tuple | dict):
        raise ValueError("should be a list of names, or a map of name to capacity")
    if len(given) > limits.MAX_SLOTS:
        raise PydanticCustomError("too_long", f"should have at most {limits.MAX_SLOTS} slots")
    if isinstance(given, dict):
        return given
    names = []
    for position, name in enumerate(map(as_name, given)):
        if not isinstance(name, str):
            raise ValueError(f"item {position} should be a string or a whole number")
        names.append(name)
    capacities = dict.fromkeys(names, 1)
    if len(capacities) < len(names):
        raise ValueError(f"slot {most_repeated(names)!r} is repeated")
    return capacities


Capacities = Annotated[
    dict[Name, Capacity],
    BeforeValidator(_as_capacities, json_schema_input_type=list[Name] | dict[str, Capacity]),
]
Expiries = Annotated[dict[Name, Time] | None, optional("By slot: the time from which it is not sold.")]
Meta = Annotated[dict[str, object] | None, optional("Your own, up to 4 KiB. The answer repeats it.")]


class _Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Window(_Model):
    """The time in which an instance sells."""

    start: Time
    end: Time

    @model_validator(mode="after")
    def _ends_after_start(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end should be after start")
        return self


class Open(_Model):
    """Puts slots on sale."""

    type: Literal["open"] = "open"
    instance: Name = Field(description="The name of this sale, and the key of its records.")
    problem: Problem = "matching"
    slots: Capacities = Field(description="Names, or a map of name to capacity. For `forest`, the vertices.")
    expected_arrivals: Annotated[int, Field(ge=0, le=limits.MAX_EXPECTED_ARRIVALS), NOT_BOOLEAN] | None = (
        Field(None, description="How many arrivals will come. Those past it are still decided.")
    )
    window: Window | None = Field(None, description="A deadline in place of `expected_arrivals`.")
    max_bundle: Annotated[int, Field(ge=1, le=limits.MAX_BUNDLE), NOT_BOOLEAN] | None = Field(
        None, description="The most slots in one bid. Required for `bundles`."
    )
    policy: Name | None = Field(None, description="Left out, the problem's default policy.")
    params: dict[str, object] | None = Field(None, description="The policy's settings.")
    seed: Annotated[int, NOT_BOOLEAN] | None = Field(
        None, description="Drives every random draw and tie-break. Left out, it is derived from `instance`."
    )
    reserves: dict[Name, Money] | None = Field(
        None, description="The least that each slot sells for. A bid must meet the sum over its slots."
    )
    prices: dict[Name, Money] | None = Field(
        None, description="A learned price table, so that selling starts with the first bid."
    )
    expires: Expiries = None
    forecast: Annotated[
        dict[str, object] | None,
        optional("What `stream-matcher forecast` printed. With it the default policy is `adaptive`."),
    ] = None
    meta: Meta = None


class Bid(_Model):
    """An offer of `value` for all of `slots`."""

    slots: Annotated[list[Name], Field(**limits.BUNDLE, fail_fast=True)]
    value: Money
    item: Name | None = Field(None, description="Of an arrival's bids for one item, at most one wins.")
    quantity: Annotated[
        Quantity | None, optional("The units wanted of each slot, 1 if left out. `value` is for all of them.")
    ] = None


class Arrival(_Model):
    """One bidder's bids, to be decided at once and for good."""

    type: Literal["arrival"] = "arrival"
    instance: Name
    id: Name = Field(description="Unique in its instance. A retry repeats it.")
    bids: Annotated[list[Bid], Field(max_length=limits.MAX_BIDS, fail_fast=True)]
    time: Time | None = Field(None, description="Required where the instance has a `window` or `expires`.")
    meta: Meta = None


class Cancel(_Model):
    """Frees all that an arrival won."""

    type: Literal["cancel"] = "cancel"
    instance: Name
    id: Name = Field(description="The arrival's.")
    fee: Money = Field(0.0, description="What the seller keeps. The rest of the awards' value is refunded.")
    time: Time | None = Field(None, description="Moves the clock of a `window`.")
    meta: Meta = None


class Stock(_Model):
    """Sets the total capacity of some slots, and adds those that are new. It revokes no award."""

    type: Literal["stock"] = "stock"
    instance: Name
    id: Name = Field(description="Unique among the instance's stock events. A retry repeats it.")
    slots: Capacities = Field(description="Names, or a map of name to capacity.")
    expires: Expiries = None
    time: Time | None = Field(None, description="Moves the clock of a `window`.")
    meta: Meta = None


class Close(_Model):
    """Ends a sale."""

    type: Literal["close"] = "close"
    instance: Name
    meta: Meta = None


EventModel = Open | Arrival | Cancel | Stock | Close
EVENTS_IN: dict[str, type[EventModel]] = {
    "open": Open,
    "arrival": Arrival,
    "cancel": Cancel,
    "stock": Stock,
    "close": Close,
}
