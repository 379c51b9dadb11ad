"""The scalar types of the events in, with the spellings that each accepts."""

from typing import Annotated, Any

from pydantic import AfterValidator, AwareDatetime, BeforeValidator, Field
from pydantic_core import PydanticCustomError

from stream_matcher.events.limits import MAX_VALUE, NAME
from stream_matcher.events.times import instant


def as_name(given: object) -> object:
    """Read a whole number as its digits, so that 17, 17.0 and "17" are one name."""
    if type(given) is float and given.is_integer():
        if abs(given) >= 2**53:
            raise ValueError("is too large to be exact as a float; send it as a string")
        return str(int(given))
    return str(given) if type(given) is int else given


def optional(description: str) -> Any:
    """A field that a dump leaves out where it is not set, so that an earlier release can read the dump."""
    return Field(description=description, exclude_if=lambda value: value is None)


def _refuse_boolean(given: object) -> object:
    if isinstance(given, bool):
        raise ValueError("should be a number")
    return given


def _check_value(value: float) -> float:
    if value > MAX_VALUE:
        raise PydanticCustomError("too_large", f"should be at most {MAX_VALUE:g}")
    return value


_Text = Annotated[str, Field(**NAME)]
Name = Annotated[_Text, BeforeValidator(as_name, json_schema_input_type=_Text | int)]
NOT_BOOLEAN = BeforeValidator(_refuse_boolean)
Money = Annotated[float, Field(ge=0, allow_inf_nan=False), NOT_BOOLEAN, AfterValidator(_check_value)]
Time = Annotated[AwareDatetime, BeforeValidator(instant, json_schema_input_type=AwareDatetime | float)]
