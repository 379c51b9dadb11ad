"""Compares headings, and guesses what one means. A guess is only ever offered, never acted on."""

import re
import shlex
import unicodedata
from collections.abc import Iterable

# Matched against a whole heading in its plain form. Each column takes the first pattern that finds one.
_USUAL = {
    "cancelled": (r"cancel+(ed|ation)?(on|at|date|time|datetime)",),
    "budget": (r".*budget.*",),
    "capacity": (r".*capacity|inventory|stock|(rooms|seats|units)available",),
    "quantity": (r"qty|(numberof|num|no)?(rooms|seats|tickets|units)|quantity.+",),
    "length": (r"(numberof|num|no)?(nights|days)|lengthofstay|los|duration(\((nights|days)\))?",),
    "start": (r"checkin(date)?|arrivaldate|(start|begin|pickup)(s|date|time|at)?|from|.*pickupdatetime",),
    "end": (r"checkout(date)?|departure(date)?|(end|dropoff)(s|date|time|at)?|to|.*dropoffdatetime",),
    "time": (r"(booked|created)(on|at)?|(booking|order|request)(date|time|datetime)", "timestamp|date"),
    "lead": (r"lead(time|days)?",),
    "rate": (r"adr|(daily|nightly|room)?rate|(price|rate)(per|a)(night|day|unit)|unitprice",),
    "value": (
        r"total(price|amount|value|\(.*\))?|revenue",
        r"(price|amount|fare|bid|value)(amount|value|\(.*\))?|cpc",
    ),
    "slot": (
        r".*(room|unit)type|room|court|zone|pulocationid|resource|placement|seat|product|slots",
        r"(advertiser|campaign)(id|name)?",
    ),
    "arrival": (
        r"(book|booking|reservation|confirmation|order|request|trip|ride|impression|query|auction|bidder)"
        r"(id|no\.?|number|ref|#)?|id",
    ),
}  # fmt: skip
_STATUS_DATE = re.compile(r".*statusdate")
_IS_CANCELLED = re.compile(r"iscancel+ed")


def plain(heading: str) -> str:
    """Headings match whatever their case, spacing or hyphens.

    >>> plain("Check-in\\N{NO-BREAK SPACE}date:")
    'checkindate'
    """
    composed = unicodedata.normalize("NFKC", heading)
    return re.sub(r"[\s_\-\u2010–:\ufeff\u200b]+", "", composed).casefold() or heading.strip()


def guessed(columns: Iterable[str], headings: Iterable[str]) -> dict[str, str]:
    """For some of the columns, a heading that tables often give them."""
    free, wanted = {plain(heading): heading.strip() for heading in headings}, set(columns)
    guesses = {}
    for column, patterns in _USUAL.items():
        matches = (each for pattern in patterns for each in free if re.fullmatch(pattern, each))
        if column in wanted and (match := next(matches, None)):
            guesses[column] = free.pop(match)
    for column, parts in _in_parts(list(free)).items():
        if column in wanted - guesses.keys() and len(parts) > 1:
            guesses[column] = "+".join(free[part] for part in parts)
    if (
        "start" in wanted - guesses.keys()
        and "length" in guesses
        and plain(guesses.get("time", "")) == "date"
    ):
        guesses["start"] = guesses.pop("time")
    if "time" in wanted - guesses.keys() and _is_trip(guesses):
        guesses["time"] = guesses["start"]
    status_date = _first(_STATUS_DATE, free.values())
    if "cancelled" in wanted - guesses.keys() and status_date and _first(_IS_CANCELLED, free.values()):
        guesses["cancelled"] = status_date
    return guesses


def _first(pattern: re.Pattern[str], headings: Iterable[str]) -> str | None:
    return next((heading for heading in headings if pattern.fullmatch(plain(heading))), None)


def _is_trip(guesses: dict[str, str]) -> bool:
    """A trip is asked for as it starts, and takes minutes."""
    return plain(guesses.get("start", "")).endswith(("pickup", "pickuptime", "pickupdatetime"))


def _in_parts(headings: list[str]) -> dict[str, list[str]]:
    """A date in three columns, and nights that are counted in several."""
    dates = (
        [f"{stem}year", f"{stem}month", f"{stem}{day}"]
        for stem in (each.removesuffix("year") for each in headings if each.endswith("year"))
        for day in ("day", "dayofmonth")
    )
    return {
        "start": next((parts for parts in dates if set(parts) <= set(headings)), []),
        "length": [each for each in headings if each.endswith("nights")],
    }


def as_flags(guesses: dict[str, str], headings: Iterable[str] = ()) -> str:
    """With the other flags that those columns need."""
    words = [word for column, heading in guesses.items() for word in (f"--{column}-column", heading)]
    if _first(_STATUS_DATE, [guesses.get("cancelled", "")]) and (mark := _first(_IS_CANCELLED, headings)):
        words += ["--cancelled-if", f"{mark}=1"]
    if _is_trip(guesses):
        words += ["--step", "10min"]
    return shlex.join(words)
