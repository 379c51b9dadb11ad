"""Pairs answers with the events that this client sent.

Every event gets one answer, in the order of its instance. So the events of one address stand in a
queue, and each answer goes to the head. An event whose caller gave up keeps its place: its answer
will still come, and must not be taken for that of the next.
"""

import asyncio
from collections import deque
from dataclasses import dataclass, field

from pydantic_core import from_json

from stream_matcher.events.outbound import Answer, Decision, Error, Opened, Stocked, parse_answer
from stream_matcher.events.plain import PlainArrival, PlainBid, PlainCancel, PlainClose, PlainOpen, PlainStock
from stream_matcher.kafka.pending_records import ANSWERED

_Address = tuple[str, ...]
"""Within an instance: an id, or else the type of the event. An error does not say which type an id had."""


@dataclass(eq=False)
class Sent:
    event: PlainOpen | PlainArrival | PlainCancel | PlainStock | PlainClose
    answer: asyncio.Future[bytes] = field(default_factory=asyncio.Future)
    """Cancelled once its caller has given up."""

    @property
    def address(self) -> _Address:
        event = self.event
        return (event.type,) if isinstance(event, PlainOpen | PlainClose) else ("id", event.id)

    def fail(self, error: Exception) -> None:
        if not self.answer.done():
            self.answer.set_exception(error)

    def could_get(self, answer: Answer) -> bool:
        """False where the answer shows that it is for another producer's event."""
        event = self.event
        meta = from_json(bytes(event.meta)) if event.meta else None
        if isinstance(answer, Error):
            about_a_cancel = answer.code in ("unknown_arrival", "cannot_cancel")
            # A worker of a release without `meta` refuses it, and does not repeat it.
            return answer.meta in (meta, None) and (event.type == "cancel" or not about_a_cancel)
        if answer.meta != meta or ANSWERED[answer.type] != event.type:
            return False
        if isinstance(answer, Decision) and isinstance(event, PlainArrival):
            awards = (PlainBid(tuple(won.slots), won.value, won.item, won.quantity) for won in answer.awards)
            return all(award in event.bids for award in awards)
        if isinstance(answer, Stocked) and isinstance(event, PlainStock):
            return answer.left.keys() == event.slots.keys()
        if isinstance(answer, Opened) and isinstance(event, PlainOpen):
            return event.problem == answer.problem and event.policy in (None, answer.policy)
        return True


class Waiting:
    def __init__(self) -> None:
        self._queues: dict[bytes, dict[_Address, deque[Sent]]] = {}
        """By the key of the instance's records, so that other instances' answers are never parsed."""

    def add(self, sent: Sent) -> None:
        queues = self._queues.setdefault(sent.event.instance.encode(), {})
        queues.setdefault(sent.address, deque()).append(sent)

    def remove(self, sent: Sent) -> None:
        key = sent.event.instance.encode()
        queue = self._queues.get(key, {}).get(sent.address, deque())
        if sent not in queue:
            return
        queue.remove(sent)
        if not queue:
            del self._queues[key][sent.address]
            if not self._queues[key]:
                del self._queues[key]

    def deliver(self, key: bytes | None, value: bytes) -> None:
        if key not in self._queues or (answer := read_answer(value)) is None:
            return
        queue = self._queues[key].get(_address(answer), deque())
        # An event that was given up on may have been lost, as to retention, and must not block the rest.
        head = next((sent for sent in queue if not sent.answer.done() or sent.could_get(answer)), None)
        if head is None or not head.could_get(answer):
            return
        # Only an error can change. Any other answer also serves a retry of the same event.
        served = [head] if isinstance(answer, Error) else (sent for sent in queue if sent.event == head.event)
        if caller := next((sent for sent in served if not sent.answer.done()), None):
            caller.answer.set_result(value)
        self.remove(head)

    def fail(self, error: Exception) -> None:
        for queues in self._queues.values():
            for queue in queues.values():
                for sent in queue:
                    sent.fail(error)
        self._queues.clear()


def read_answer(value: bytes | None) -> Answer | None:
    """None for a record that no worker of this release wrote."""
    try:
        return parse_answer(value or b"")
    except ValueError:
        return None


def _address(answer: Answer) -> _Address:
    if (id := getattr(answer, "id", None)) is not None:
        return "id", id
    if isinstance(answer, Error):
        return ("close" if answer.code == "unknown_instance" else "open",)
    return (ANSWERED[answer.type],)
