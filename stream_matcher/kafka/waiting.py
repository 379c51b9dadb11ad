"""Pairs answers with the events that this client sent.

Every event gets one answer, in the order of its instance. So the events of one address stand in a
queue, and each answer goes to the head. An event whose caller gave up keeps its place: its answer
will still come, and must not be taken for that of the next.
"""

import asyncio
from collections import deque
from dataclasses import dataclass, field

from stream_matcher.events.outbound import Answer, Decision, Error, Opened, parse_answer
from stream_matcher.events.plain import PlainArrival, PlainBid, PlainCancel, PlainClose, PlainOpen, PlainStock

_Address = tuple[str, str | None]
"""Within an instance: the type of the event, and an arrival's id."""


@dataclass(eq=False)
class Sent:
    event: PlainOpen | PlainArrival | PlainCancel | PlainStock | PlainClose
    answer: asyncio.Future[bytes] = field(default_factory=asyncio.Future)
    """Cancelled once its caller has given up."""

    @property
    def address(self) -> _Address:
        return self.event.type, self.event.id if isinstance(self.event, PlainArrival) else None

    def fail(self, error: Exception) -> None:
        if not self.answer.done():
            self.answer.set_exception(error)

    def could_get(self, answer: Answer) -> bool:
        """False where the answer shows that it is for another producer's event."""
        event = self.event
        if isinstance(answer, Decision) and isinstance(event, PlainArrival):
            return all(PlainBid(tuple(won.slots), won.value, won.item) in event.bids for won in answer.awards)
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
        queue = self._queues[key].get(_address(answer))
        if not queue or not queue[0].could_get(answer):
            return
        head = queue[0]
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
    if isinstance(answer, Decision | Error) and answer.id is not None:
        return "arrival", answer.id
    if isinstance(answer, Error):
        return ("close" if answer.code == "unknown_instance" else "open"), None
    return ("open" if isinstance(answer, Opened) else "close"), None
