"""When an event happened, as its instance sees it."""

from typing import NamedTuple


class Moment(NamedTuple):
    progress: float
    """The share of the window that has passed, or 0 without one."""
    time: float
    """In seconds since 1970. NaN where neither a window nor the event gives one."""
