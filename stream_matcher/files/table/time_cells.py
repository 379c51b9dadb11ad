"""Reads one cell as a time. Times are microseconds since 1970, as floats so that NaN can mean none."""

import math
import re
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from stream_matcher.files.table.errors import BadCell
from stream_matcher.files.table.sheet import Cell

SECOND = 1e6
DAY = 86_400 * SECOND
EPOCH = datetime(1970, 1, 1)
FORMS = ("text", "a spreadsheet's day numbers, counted from 1899-12-30", "time since 1970 (epoch)")

_MICROSECOND = timedelta(microseconds=1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WRITTEN = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(?P<first>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/. ]) ?"
    r"(?P<second>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(?P<third>\d{1,4})"
    r"(?:(?:[t, ]+| at )(?P<hour>\d{1,2})(?P<rest>:\d\d(?::\d\d(?:[.,]\d+)?)?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    # Go and Java write the zone's name after its offset.
    r" ?(?:(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)(?: [a-z]{3,5}|\[[\w/+-]+\])?|(?P<name>[a-z]{3,5}))?)?"
)
_EAST_ASIAN = str.maketrans("年月日", "-- ")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d{6})(\d{4}|\d{6})?")
# What Go, .NET, MySQL, spreadsheets and others write for a time that was never set.
_NEVER_SET = re.compile(
    r"0+([.,]0*)?$|0000-00-00|0001-01-01|1899-12-3[01]|1900-01-00|9999-12-31|0?1/0?1/0001"
)
_SERIAL_OF_1970 = 25_569
# 1927 to 2119. A smaller number is more likely a count than a day.
_SERIALS = (10_000, 80_000)
# 1973 to 2286, in seconds. In milliseconds and finer units, the ranges do not overlap.
_EPOCH_SECONDS = (1e8, 1e10)


class Reading(NamedTuple):
    day_first: float
    month_first: float
    """Both as the clock showed them; NaN where the cell does not fit that order."""
    offset: float = math.nan
    form: int = 0


NOT_SET = Reading(math.nan, math.nan)


def read_time(cell: Cell) -> Reading:
    """
    >>> [str(EPOCH + timedelta(microseconds=read_time(each)[0])) for each in ("1/2/2026 8:30 PM", 46082.25)]
    ['2026-02-01 20:30:00', '2026-03-01 06:00:00']
    """
    if isinstance(cell, float):
        return _counted(cell)
    if _NEVER_SET.match(cell):
        return NOT_SET
    if _NUMBER.fullmatch(cell):
        if not (compact := _COMPACT.fullmatch(cell)):
            return _counted(float(cell.replace(",", ".")))
        cell = "T".join(filter(None, compact.groups()))
    if cell[:4].isdigit() and (reading := _from_iso(cell)):
        return reading
    text = cell if cell.isascii() else cell.translate(_EAST_ASIAN)
    if not (written := _WRITTEN.fullmatch(" ".join(text.lower().split()))):
        raise _no_time()
    if written["name"]:
        raise BadCell("names a zone but no offset: write one like +01:00, or no zone and give --timezone")
    dates, time_of_day = _dates(*written.group("first", "mark", "second", "third")), _time_of_day(written)
    day_first = _from_iso(dates[0] + time_of_day)
    month_first = day_first if dates[0] == dates[1] else _from_iso(dates[1] + time_of_day)
    if not (reading := day_first or month_first):
        raise _no_time()
    return Reading((day_first or NOT_SET).day_first, (month_first or NOT_SET).month_first, reading.offset)


def _no_time() -> BadCell:
    return BadCell("is not a date and time like 2026-03-01 20:00:00")


def _counted(number: float) -> Reading:
    if _SERIALS[0] <= number < _SERIALS[1]:
        # To the second, since a third of a day has no exact decimal.
        clock = round((number - _SERIAL_OF_1970) * 86_400) * SECOND
        return Reading(clock, clock, form=1)
    for per_second in (1, 1e3, 1e6, 1e9):
        if _EPOCH_SECONDS[0] <= number / per_second < _EPOCH_SECONDS[1]:
            clock = float(round(number * SECOND / per_second))
            return Reading(clock, clock, 0.0, form=2)
    raise _no_time()


def _from_iso(text: str) -> Reading | None:
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        return None
    if not 1700 <= time.year <= 2200:
        raise BadCell("is out of range")
    offset = time.utcoffset()
    clock = ((time if offset is None else time.replace(tzinfo=None)) - EPOCH) / _MICROSECOND
    return Reading(clock, clock, math.nan if offset is None else offset / _MICROSECOND)


@lru_cache(maxsize=8192)
def _dates(first: str, mark: str, second: str, third: str) -> tuple[str, str]:
    """In ISO form, if the day comes first and if the month does. They may be no dates at all."""
    if first.isdigit() and len(first) == 4:
        return (_date(first, second, third),) * 2
    day_first, month_first = _date(third, second, first), _date(third, first, second)
    if first.isalpha():
        return month_first, month_first
    # Nobody puts the month first with dots.
    return day_first, day_first if second.isalpha() or mark == "." else month_first


def _date(year: str, month: str, day: str) -> str:
    month = str(_MONTHS.index(month[:3]) + 1) if month[:3] in _MONTHS else month
    return f"{'20' + year if len(year) == 2 else year}-{month:0>2}-{day:0>2}"


def _time_of_day(written: re.Match[str]) -> str:
    if not written["hour"]:
        return ""
    hour, zone = int(written["hour"]), written["zone"] or ""
    if written["half"]:
        hour = hour % 12 + (12 if written["half"] == "p" else 0)
    return f"T{hour:02}{written['rest'] or ':00'}{'Z' if zone.isalpha() else zone}"
