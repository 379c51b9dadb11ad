"""Answers as CSV: a row for each answer, or for each award, released award or slot where it has several."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

COLUMNS = (
    *("type", "instance", "id", "seq", "accepted", "reason", "slots", "item", "value", "duplicate"),
    *("problem", "policy", "competitive_ratio", "arrivals", "revenue", "code", "message", "line"),
    *("quantity", "refund", "left", "meta"),
)
HEADER = ",".join(COLUMNS).encode() + b"\r\n"

# Where the comma is a decimal sign, a spreadsheet starts a new cell at a semicolon, quoted or not.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])|^(?=[\t\r])""")


def as_csv(answers: Iterable[bytes]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(
        [_cell(row.get(column)) for column in COLUMNS] for answer in answers for row in rows_of(answer)
    )
    return text.getvalue().encode()


def rows_of(answer: bytes) -> Iterator[dict[str, Any]]:
    fields = msgspec.json.decode(answer)
    if "meta" in fields:
        fields["meta"] = msgspec.json.encode(fields["meta"]).decode()
    awards = fields.get("awards") or fields.get("released", ())
    parts = [award | {"slots": "|".join(award["slots"])} for award in awards]
    parts += [{"slots": slot, "left": left} for slot, left in fields.pop("left", {}).items()]
    for part in parts or [{}]:
        # What was released is not shown as a value, so that the sum of values less refunds is the revenue.
        yield fields | part | ({"value": None} if "released" in fields else {})
        fields.pop("refund", None)


def _cell(value: object) -> object:
    """An apostrophe makes a spreadsheet take what follows as text.

    >>> _cell("=1+1")
    "'=1+1"
    """
    if isinstance(value, bool):
        return str(value).lower()
    return _FORMULA.sub("'", value) if isinstance(value, str) else value
