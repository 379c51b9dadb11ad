"""The scalar types of the events in, with the spellings that each accepts."""

from typing import Annotated

import msgspec
from pydantic import AfterValidator, AwareDatetime, BeforeValidator, Field
from pydantic_core import PydanticCustomError

from stream_matcher.events.limits import MAX_VALUE, NAME
from stream_matcher.events.plain import Instant


def as_name(given: object) -> object:
    """Read a whole number as its digits, so that 17 and "17" are one name."""
    return str(given) if type(given) is int else given


def _refuse_boolean(given: object) -> object:
    if isinstance(given, bool):
        raise ValueError("should be a number")
    return given


def _check_value(value: float) -> float:
    if value > MAX_VALUE:
        raise PydanticCustomError("too_large", f"should be at most {MAX_VALUE:g}")
    return value


def _as_instant(given: object) -> object:
    # The fast decoder's parser, so that both round fractions of a second alike.
    try:
        return msgspec.convert(given, Instant)
    except msgspec.ValidationError:
        raise ValueError("should be an RFC 3339 time with an offset, like 2026-03-01T20:00:00Z") from None


_Text = Annotated[str, Field(**NAME)]
Name = Annotated[_Text, BeforeValidator(as_name, json_schema_input_type=_Text | int)]
NOT_BOOLEAN = BeforeValidator(_refuse_boolean)
Money = Annotated[float, Field(ge=0, allow_inf_nan=False), NOT_BOOLEAN, AfterValidator(_check_value)]
Time = Annotated[AwareDatetime, BeforeValidator(_as_instant)]
