"""An instance's time. It comes from events alone."""

from stream_matcher.core.state import StateStore


class Clock:
    """The latest time seen inside the window. Without a window, each event has only its own time."""

    def __init__(self, window: tuple[float, float] | None, state: StateStore) -> None:
        self._window = window
        self._state = state
        self.progress = 0.0
        """The share of the window that has passed."""
        self.time = 0.0
        if window is not None:
            self._start, self._length = window[0], max(window[1] - window[0], 1e-6)
            self.progress, *time = state.columns.get("_progress") or (0.0,)
            # Journal format 1 has the progress alone.
            self.time = time[0] if time else self._start + self.progress * self._length

    def observe(self, times: list[float]) -> tuple[list[float], list[float]]:
        """For events in their order: the progress and the time that each is judged by.

        A time past the end has a progress above 1. It does not move the clock, so one wild timestamp
        cannot end the sample.
        """
        if self._window is None:
            return [0.0] * len(times), times
        before, shares, moments = self.time, [], []
        for time in times:
            progress = (time - self._start) / self._length
            if progress <= 1:
                self.progress = progress = max(progress, self.progress)
                self.time = time = max(time, self.time)
            shares.append(progress)
            moments.append(time)
        if self.time != before:
            self._state.replace("_progress", "d", (self.progress, self.time))
        return shares, moments
