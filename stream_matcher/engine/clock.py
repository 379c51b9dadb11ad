"""An instance's time. It comes from events alone."""

import math

from stream_matcher.core.state import StateStore
from stream_matcher.events import times as spelt
from stream_matcher.events.vocabulary import EventError


class Clock:
    """The latest time seen inside the window. Without a window, each event has only its own time."""

    def __init__(self, window: tuple[float, float] | None, state: StateStore) -> None:
        self._window = window
        self._state = state
        self.progress = 0.0
        """The share of the window that has passed."""
        self.time = math.nan
        if window is not None:
            self._start, self._length = window[0], max(window[1] - window[0], 1e-6)
            self.progress, *time = state.columns.get("_progress") or (0.0,)
            # Journal format 1 has the progress alone.
            self.time = time[0] if time else self._start + self.progress * self._length
        self._stored = self.time

    def observe(self, times: list[float]) -> tuple[list[float], list[float]]:
        """For events in their order: the progress and the time that each is judged by.

        A time past the end has a progress above 1. It does not move the clock, so one wild timestamp
        cannot end the sample.
        """
        if self._window is None:
            self._state.replace("_last_time", "d", times[-1:])
            return [0.0] * len(times), times
        shares, moments = [], []
        for time in times:
            if time <= self.time:
                progress, time = self.progress, self.time
            elif (progress := (time - self._start) / self._length) <= 1:
                self.progress, self.time = progress, time
            shares.append(progress)
            moments.append(time)
        return shares, moments

    def store(self) -> None:
        """Once a batch: the clock moves with nearly every event."""
        if self.time > self._stored:
            self._stored = self.time
            self._state.replace("_progress", "d", (self.progress, self.time))

    @property
    def as_of(self) -> float:
        """For people: the clock, or without a window the last arrival's time. NaN if none was needed yet."""
        return self._state.columns.get("_last_time", (self.time,))[0]

    def read(self, given: list[object], faults: dict[int, EventError]) -> list[float]:
        """Arrivals' own times. One that cannot be read is left out, and its row gets a fault."""
        if len(given) > 1 and (times := spelt.usual_seconds(given)):
            return times
        times = []
        for row, time in enumerate(given):
            try:
                times.append(self._seconds(time))
            except EventError as error:
                faults.setdefault(row, error.with_traceback(None))
        return times

    def _seconds(self, given: object) -> float:
        if given is None or given == "":
            cause = "has a window" if self._window else "has slots that expire"
            raise EventError("invalid_event", f"time: required, because this instance {cause}")
        try:
            return spelt.seconds(given)
        except ValueError as error:
            raise EventError("invalid_event", f"time: {error}") from None

    def observe_optional(self, given: object) -> None:
        """For a cancel or a stock. Only a window uses its time, so only there can it raise `EventError`."""
        if self._window is not None and not spelt.is_unset(given):
            self.observe([self._seconds(given)])
