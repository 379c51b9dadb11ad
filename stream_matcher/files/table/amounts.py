"""The columns of numbers. `1,234` alone could mean two things, so the table settles the decimal mark."""

import math
import re
import unicodedata

import numpy as np

from stream_matcher.events.limits import MAX_CAPACITY, MAX_VALUE
from stream_matcher.files.table.errors import BadCell, TableError
from stream_matcher.files.table.readings import Conflict, first_in_doubt, proven_ways
from stream_matcher.files.table.rows import AMOUNTS, Column, Floats, Rows
from stream_matcher.files.table.sheet import Cell

_SIGN = r"(?:[A-Z]{0,3}[$€£¥₹₩₽₺₪]|[A-Z]{3}|kr\.?|zł|Kč|Fr\.)"
_WITH_CURRENCY = re.compile(rf"(?P<before>{_SIGN})? *\+?(?P<number>.*?) *(?P<after>{_SIGN})?", re.DOTALL)
_PLAIN = re.compile(r"\d+(\.\d\d?)?", re.ASCII)
_MARKS = ".,"
_WHOLE = ("quantity", "capacity")


def _number(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of three, or of two before the last as in India.
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '’])(?:\d{{2,3}}(?P=mark))*\d{{3}}"
    return re.compile(rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBERS = {".": _number(".", ","), ",": _number(",", ".")}
_GROUPING = {mark: re.compile(rf"[^\deE+\-{mark}]") for mark in _MARKS}


def read_amounts(rows: Rows) -> dict[str, Floats]:
    """Each column of numbers that the table has. Columns that were joined with + are added up."""
    columns = [column for name in AMOUNTS for column in rows.columns.get(name, ())]
    readings = {column: _both_readings(rows, column) for column in columns}
    try:
        ways = proven_ways(rows, readings)
    except Conflict as found:
        first, second = found.first.row, found.second.row
        cause = f"has another decimal mark than {found.column.quoted(first)} on {rows.place(first)}"
        raise TableError(rows.place(second), f"{found.column.quoted(second)} {cause}") from None
    amounts: dict[str, Floats] = {}
    for column, both in readings.items():
        way = ways[column]
        if way and not rows.choices.decimal:
            rows.report.note("The decimal mark is a comma.")
        numbers = both[:, _unproven_way(rows, column, both) if way is None else way].copy()
        if (earlier := amounts.get(column.name)) is not None:
            summed = np.round(numbers + earlier, 9)
            numbers = np.where(np.isnan(summed), np.fmax(numbers, earlier), summed)
        amounts[column.name] = numbers
    return amounts


def _both_readings(rows: Rows, column: Column) -> Floats:
    currencies: dict[str, int] = {}

    def parse(cell: Cell) -> tuple[float, float, float]:
        point, comma, currency = _readings(cell, rows.choices.decimal)
        if not (point <= MAX_VALUE or comma <= MAX_VALUE):
            raise BadCell("is too large")
        if column.name in _WHOLE:
            point, comma = (n if n.is_integer() and n <= MAX_CAPACITY else math.nan for n in (point, comma))
            if math.isnan(point) and math.isnan(comma):
                raise BadCell(f"is not a whole number of up to {MAX_CAPACITY:,}")
        return point, comma, currencies.setdefault(currency, len(currencies)) if currency else math.nan

    parsed = rows.parsed(column, parse, 3)
    signs = parsed[:, 2]
    first = rows.first(signs >= 0)
    if first is not None and (other := rows.first(np.abs(signs - signs[first]) > 0)) is not None:
        cause = f"is in another currency than the earlier ones, in {list(currencies)[int(signs[first])]}"
        raise TableError(rows.place(other), f"{column.quoted(other)} {cause}")
    return parsed[:, :2]


def _readings(cell: Cell, decimal: str | None) -> tuple[float, float, str | None]:
    """The cell's value if the decimal mark is a point, and if it is a comma, and its currency.

    >>> _readings("1.234", None), _readings("€ 9,5", None)
    ((1.234, 1234.0, None), (nan, 9.5, '€'))
    """
    if isinstance(cell, float):
        if cell < 0:
            raise BadCell("is negative")
        return cell, cell, None
    if decimal != "," and (simple := _PLAIN.fullmatch(cell)):
        return float(cell), math.nan if simple[1] else float(cell), None
    parts = _WITH_CURRENCY.fullmatch(unicodedata.normalize("NFKC", cell))
    assert parts is not None
    number = parts["number"]
    point, comma = (
        float(_GROUPING[mark].sub("", number).replace(mark, "."))
        if decimal in (None, mark) and _NUMBERS[mark].fullmatch(number)
        else math.nan
        for mark in _MARKS
    )
    if not (math.isnan(point) and math.isnan(comma)):
        return point, comma, parts["before"] or parts["after"]
    if re.match(r"[-−(]\D{0,4}\d|[\d.,]+-$", number):
        raise BadCell("is negative")
    raise BadCell("is not a number" + (f" with the decimal mark {decimal!r}" if decimal else ""))


def _unproven_way(rows: Rows, column: Column, both: Floats) -> int:
    # Where commas separate cells, a point is the decimal mark. So only a cell with a comma is in doubt.
    row = rows.first(both[:, 0] > both[:, 1]) if rows.separator == "," else first_in_doubt(rows, both)
    if row is not None:
        meanings = f"could be {both[row, 0]:g} or {both[row, 1]:g}"
        raise TableError(rows.place(row), f"{column.quoted(row)} {meanings}: give --decimal . or --decimal ,")
    return 0
