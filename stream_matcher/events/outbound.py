"""The events out: one answers each event in."""

from functools import cache
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from stream_matcher.events.fields import optional
from stream_matcher.events.inbound import Bid
from stream_matcher.events.vocabulary import Code, Reason

_Meta = Annotated[dict[str, Any] | None, optional("As on the event that this answers.")]


class _Model(BaseModel):
    # Unknown fields, reasons and codes pass, so that today's reader outlives a worker's upgrade.
    model_config = ConfigDict(frozen=True, defer_build=True)


class Opened(_Model):
    """Answers `open`."""

    type: Literal["opened"] = "opened"
    instance: str
    problem: str
    policy: str
    competitive_ratio: float | None = Field(
        description="In random order, expected revenue is at least the optimum over this. Null if unproven."
    )
    duplicate: bool = False
    meta: _Meta = None


class Decision(_Model):
    """Answers `arrival`."""

    type: Literal["decision"] = "decision"
    instance: str
    id: str
    seq: int = Field(description="The arrival's place in its instance, from 1.")
    accepted: bool
    awards: list[Bid] = Field(description="The winning bids.")
    reason: Reason | str
    duplicate: bool = False
    meta: _Meta = None


class Cancelled(_Model):
    """Answers `cancel`."""

    type: Literal["cancelled"] = "cancelled"
    instance: str
    id: str
    released: list[Bid] = Field(description="The awards that the arrival had won.")
    refund: float = Field(description="Their value less the fee, and at least 0.")
    duplicate: bool = False
    meta: _Meta = None


class Stocked(_Model):
    """Answers `stock`."""

    type: Literal["stocked"] = "stocked"
    instance: str
    id: str
    left: dict[str, int] = Field(
        description="By slot named: its capacity less the units held. It may be negative."
    )
    duplicate: bool = False
    meta: _Meta = None


class Closed(_Model):
    """Answers `close`."""

    type: Literal["closed"] = "closed"
    instance: str
    arrivals: int
    accepted: int
    revenue: float = Field(description="Net of refunds.")
    duplicate: bool = False
    meta: _Meta = None


class Error(_Model):
    """Answers an event that was refused. Nothing was sold, and no arrival counted."""

    type: Literal["error"] = "error"
    instance: str | None = Field(description="Null where the event names none that can be read.")
    id: str | None = None
    code: Code | str
    message: str
    line: int | None = Field(None, description="From `replay`: where the file holds no valid event.")
    meta: _Meta = None


Answer = Opened | Decision | Cancelled | Stocked | Closed | Error


@cache
def _answers() -> TypeAdapter[Answer]:
    return TypeAdapter(Annotated[Answer, Field(discriminator="type")])


def parse_answer(raw: bytes | str) -> Answer:
    if raw[:19] == b'{"type":"decision",':  # The commonest, which is read twice as fast without the union.
        return Decision.model_validate_json(raw)
    return _answers().validate_json(raw)
