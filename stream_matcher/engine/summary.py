"""Where an instance stands, for metrics, pages and reports."""

import msgspec

from stream_matcher.engine.phase import Phase


class Summary(msgspec.Struct, frozen=True, gc=False):
    instance: str
    problem: str
    policy: str
    phase: Phase
    arrivals: int
    accepted: int
    revenue: float
    slots_sold: int
    """Units of slots; for a forest, edges."""
    capacity: int
    """The most that `slots_sold` can be."""
    progress: float | None
    """The share of the expected arrivals, or of the window, that has passed."""
