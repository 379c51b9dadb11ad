"""The columns of times. The table settles whether the day or the month comes first."""

from datetime import date

import numpy as np

from stream_matcher.files.table.choices import ALLOWED
from stream_matcher.files.table.errors import BadCell, TableError
from stream_matcher.files.table.readings import Conflict, first_in_doubt, proven_ways
from stream_matcher.files.table.rows import TIMES, Column, Floats, Rows
from stream_matcher.files.table.sheet import Cell
from stream_matcher.files.table.time_cells import DAY, FORMS, NOT_SET, Reading, read_time
from stream_matcher.files.table.zone import Zone, midnight

_ORDERS = ALLOWED["date_order"]
_NO = ("false", "no", "n")
_YES = ("true", "yes", "y", "1", "x")
# What Unix, Java and SQL Server hold where no time was set. Unlike the year 1, they could be meant.
_ZERO_TIMES = [midnight(date(year, 1, 1)) for year in (1753, 1900, 1970)]


class Times:
    """One column, as it was written."""

    def __init__(self, rows: Rows, column: Column, clocks: Floats, offsets: Floats) -> None:
        self._rows, self.column, self.clocks, self._offsets = rows, column, clocks, offsets
        self._zone = Zone(rows.choices.timezone)

    def local(self) -> Floats:
        """What the clocks showed: in the zone that was given, or else wherever each time was written."""
        if self._rows.choices.timezone is None:
            return self.clocks
        return np.where(np.isnan(self._offsets), self.clocks, self._zone.clocks(self.clocks - self._offsets))

    def instants(self) -> Floats:
        rows, unzoned = self._rows, np.isnan(self._offsets) & ~np.isnan(self.clocks)
        if rows.choices.timezone is None and rows.first(unzoned) is not None:
            rows.report.note("Times with no offset are taken as UTC; --timezone names another zone.")
        before, after = self._zone.instants(self.clocks, 0), self._zone.instants(self.clocks, 1)
        # A bare date means the start of its day, even where the clocks change at midnight.
        unclear = unzoned & (before != after) & (self.clocks % DAY != 0)
        if (row := rows.first(unclear)) is not None:
            if not rows.choices.clock_change:
                fact = "occurs twice" if before[row] < after[row] else "never occurs"
                change = "go back" if before[row] < after[row] else "go forward"
                raise TableError(
                    rows.place(row),
                    f"{self.column.quoted(row)} {fact} in {self._zone}, as the clocks {change}: give "
                    "--clock-change earlier or --clock-change later, or write the time with its offset",
                )
            rows.report.note(
                f"The {self.column.name} falls in a change of the clocks in {rows.these(unclear)}: "
                f"took the {rows.choices.clock_change} reading."
            )
            pick = np.minimum if rows.choices.clock_change == "earlier" else np.maximum
            before = np.where(unclear, pick(before, after), before)
        return np.where(unzoned, before, self.clocks - self._offsets)


def read_times(rows: Rows) -> dict[str, Times]:
    """Each column of times that the table has."""
    columns = [column for name in TIMES for column in rows.columns.get(name, ())]
    parsed = {
        column: rows.parsed(column, _cancellation if column.name == "cancelled" else read_time, 4)
        for column in columns
    }
    if any(np.any(each[:, :2] > 365 * DAY) for each in parsed.values()):
        for each in parsed.values():
            each[np.isin(each[:, 0] - np.nan_to_num(each[:, 2]), _ZERO_TIMES)] = np.nan
    try:
        given = rows.choices.date_order
        readings = {column: each[:, :2] for column, each in parsed.items()}
        ways = dict.fromkeys(columns, _ORDERS.index(given)) if given else proven_ways(rows, readings)
    except Conflict as found:
        raise _other_order(rows, found.column, found.second.row, found.first.way) from None
    return {column.name: _settled(rows, column, parsed[column], ways[column]) for column in columns}


def _cancellation(cell: Cell) -> Reading:
    if str(cell).lower() in _YES:
        remedy = "name a column of times with --cancelled-column, or give --ignore-column"
        raise BadCell(f"does not say when: {remedy}")
    return NOT_SET if str(cell).lower() in _NO else read_time(cell)


def _settled(rows: Rows, column: Column, parsed: Floats, way: int | None) -> Times:
    if (row := first_in_doubt(rows, parsed)) is not None:
        if way is None:
            remedy = "give --date-order day-first or --date-order month-first"
            raise TableError(rows.place(row), f"{column.quoted(row)} could be on two dates: {remedy}")
        if not rows.choices.date_order:
            rows.report.note(f"Dates are {_ORDERS[way]}.")
    way = way or 0
    if (row := rows.first(np.isnan(parsed[:, way]) & ~np.isnan(parsed[:, 1 - way]))) is not None:
        raise _other_order(rows, column, row, way)
    for form in range(1, len(FORMS)):
        if rows.first(parsed[:, 3] == form) is not None:
            rows.report.note(f"Numbers in the {column.name} column are read as {FORMS[form]}.")
    return Times(rows, column, parsed[:, way].copy(), parsed[:, 2].copy())


def _other_order(rows: Rows, column: Column, row: int, way: int) -> TableError:
    return TableError(rows.place(row), f"{column.quoted(row)} is not {_ORDERS[way]}, as the other times are")
