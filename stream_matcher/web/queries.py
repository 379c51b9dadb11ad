"""The parameters of the API's routes."""

from http import HTTPStatus
from typing import Annotated, Literal, TypeVar

import msgspec
from aiohttp import web

from stream_matcher.events.limits import MAX_NAME_LENGTH, MAX_SLOTS
from stream_matcher.web.replies import Refused

_Text = Annotated[str, msgspec.Meta(max_length=MAX_NAME_LENGTH)]
_Limit = Annotated[int, msgspec.Meta(ge=1, le=1000)]


class Query(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Takes no parameters. A misspelt filter is refused, as it would otherwise seem to have worked."""


class InstancesQuery(Query, frozen=True):
    search: _Text = ""
    phase: Literal["open", "sampling", "selling", "failed", "closed"] | None = None
    after: _Text = ""
    limit: _Limit = 100


class InstanceQuery(Query, frozen=True):
    instance: _Text


class SlotsQuery(InstanceQuery, frozen=True):
    search: _Text = ""
    free: bool | None = None
    expired: bool | None = None
    sort: Literal["slot", "sold", "left", "expired", "expires", "price", "reserve"] | None = None
    descending: bool = False
    after: Annotated[int, msgspec.Meta(ge=0, le=MAX_SLOTS)] = 0
    limit: _Limit = 100


QueryT = TypeVar("QueryT", bound=Query)


def parse(request: web.Request, kind: type[QueryT]) -> QueryT:
    try:
        return msgspec.convert(dict(request.query), kind, strict=False)
    except (msgspec.ValidationError, UnicodeError) as error:
        cause, _, parameter = str(error).removesuffix("`").partition(" - at `$.")
        cause = cause.removeprefix("Object ").replace("field", "parameter").replace("`", "")
        raise Refused(HTTPStatus.BAD_REQUEST, f"{parameter or 'the query'}: {cause}") from None
