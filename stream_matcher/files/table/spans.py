"""Cuts spans of time into steps. Each step is a slot."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np

from stream_matcher.events.limits import MAX_BUNDLE
from stream_matcher.files.table.choices import Step
from stream_matcher.files.table.rows import Floats, Ints, Rows
from stream_matcher.files.table.time_cells import DAY, SECOND
from stream_matcher.files.table.times import Times
from stream_matcher.files.table.zone import Zone, as_datetime, as_text

_NIGHT = Step(timedelta(days=1), True, "1d")
_HOUR = 3600 * SECOND


class Spans:
    """Steps are numbered from the midnight before the earliest start.

    Steps that divide an hour are counted in real time, so an hour that occurs twice has slots twice.
    Others are counted on the local clock, so that days and shifts keep their hours all year.
    """

    def __init__(self, rows: Rows, times: Mapping[str, Times], lengths: Floats | None) -> None:
        self.step = rows.choices.step or _NIGHT
        self._length = self.step.length.total_seconds() * SECOND
        self._zone = Zone(rows.choices.timezone)
        self._in_real_time = _HOUR % self._length == 0
        start = self._measured(times["start"])
        rows.refuse(np.isnan(start), lambda row: "the start is empty or not set")
        end = self._ends(rows, start, times, lengths)
        if self.step.by_date:
            start, end = self._by_date(rows, start, end)
        earliest = float(start[rows.kept].min())
        self._origin = self._from_clock(self._to_clock(earliest) // DAY * DAY)
        self.first: Ints = np.nan_to_num((start - self._origin) // self._length).astype(np.int64)
        self.stop: Ints = -np.nan_to_num((self._origin - end) // self._length).astype(np.int64)
        """The step after each row's last."""
        rows.refuse(
            self.stop - self.first > MAX_BUNDLE,
            lambda row: f"the span takes over {MAX_BUNDLE:,} steps of {self.step.text}; give a longer --step",
        )

    def name(self, step: int) -> str:
        if self._length >= DAY:
            return as_datetime(self.clock(step)).date().isoformat()
        return as_text(self.instant(step))

    def clock(self, step: int) -> float:
        """When the step starts, on the local clock."""
        return self._to_clock(self._origin + step * self._length)

    def instant(self, step: int) -> float:
        start = self._origin + step * self._length
        return start if self._in_real_time else self._zone.instant(start)

    def first_from(self, clock: float) -> int:
        """The first step that starts at this local time or later."""
        return -int((self._origin - self._from_clock(clock)) // self._length)

    def _to_clock(self, time: float) -> float:
        return self._zone.clock(time) if self._in_real_time else time

    def _from_clock(self, clock: float) -> float:
        return self._zone.instant(clock) if self._in_real_time else clock

    def _measured(self, times: Times) -> Floats:
        if self._length >= DAY:
            return times.local()
        return times.instants() if self._in_real_time else self._zone.clocks(times.instants())

    def _ends(self, rows: Rows, start: Floats, times: Mapping[str, Times], lengths: Floats | None) -> Floats:
        if lengths is None:
            end, quoted = self._measured(times["end"]), times["end"].column.quoted
            rows.refuse(np.isnan(end), lambda row: "the end is empty or not set")
            rows.refuse(
                end <= start, lambda row: f"{quoted(row)} is not after {times['start'].column.quoted(row)}"
            )
            return end
        rows.refuse(np.isnan(lengths), lambda row: "the length is empty")
        rows.refuse(lengths == 0, lambda row: "the length is 0")
        if self.step.by_date:
            rows.refuse(lengths % 1 > 0, lambda row: f"the length {lengths[row]:g} is not a whole number")
        return start + np.round(np.minimum(lengths, MAX_BUNDLE + 1) * self._length)

    def _by_date(self, rows: Rows, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        if np.median((end - start)[rows.kept]) < DAY / 2:
            rows.report.note(
                "Most spans are shorter than a day, but take a whole one: give a --step such as 10min."
            )
        elif rows.first(end % DAY > 0) is not None:
            rows.report.note(
                "Spans are counted in nights: the date of the end is not taken. With --step 24h, a span "
                "takes each day that it touches."
            )
        start = start // DAY * DAY
        return start, np.maximum(end // DAY * DAY, start + DAY)
