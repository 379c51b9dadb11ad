"""The phases of an instance, and what moves it from one to the next.

sampling ──> selling ──> closed
    └───────────┴──> failed ──┘
"""

from typing import Literal

from stream_matcher.events.vocabulary import EventError

Phase = Literal["sampling", "selling", "failed", "closed"]
Trigger = Literal["sample ends", "policy fails", "close"]

FIRST: Phase = "sampling"
TRANSITIONS: dict[tuple[Phase, Trigger], Phase] = {
    ("sampling", "sample ends"): "selling",
    ("sampling", "policy fails"): "failed",
    ("selling", "policy fails"): "failed",
    ("sampling", "close"): "closed",
    ("selling", "close"): "closed",
    ("failed", "close"): "closed",
}
ON_SALE = frozenset[Phase](("sampling", "selling"))


def refusal(phase: Phase) -> EventError:
    """For a new arrival in a phase that is not on sale."""
    if phase == "closed":
        return EventError("instance_closed", "instance: closed, so it takes no new arrivals")
    return EventError("policy_failed", "instance: stopped, because its policy failed")
