"""Checks answers against their events. No policy is run, so it needs no seed and holds across releases.

Each instance's answers must come in the order of its events. Instances may interleave differently.
"""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from pydantic import ValidationError

from stream_matcher.analysis.auditor import Account, Fault
from stream_matcher.analysis.sales import Sale
from stream_matcher.engine.terms import Terms, overridden
from stream_matcher.events.outbound import Answer, Closed, Decision, Error, Opened, parse_answer
from stream_matcher.events.plain import Event, Invalid, PlainArrival, PlainClose, PlainOpen
from stream_matcher.events.vocabulary import EventError
from stream_matcher.files.records import Unreadable

_Kind = TypeVar("_Kind", Opened, Decision, Closed)
# Any event may get these, for causes that no file shows.
_CIRCUMSTANCES = ("limit_exceeded", "policy_failed")


@dataclass
class Audit:
    accounts: list[Account] = field(default_factory=list)
    events: int = 0
    retries: int = 0
    errors: int = 0


def audit(events: Iterable[tuple[int, Event]], answers: Iterable[tuple[int, bytes]]) -> Audit:
    """Both come with their line numbers. Raises `Fault` at the first that is wrong."""
    auditor, waiting = _Auditor(), _Waiting(answers)
    for line, event in events:
        found = waiting.next_for(event.instance)
        if found is None:
            raise Fault(f"{_describe(event)} (events line {line}): no answer")
        try:
            auditor.check(event, found[1])
        except Fault as fault:
            raise Fault(
                f"{_describe(event)} (events line {line}, decisions line {found[0]}): {fault}"
            ) from None
    if extra := waiting.first_left():
        raise Fault(f"{_describe(extra[1])} (decisions line {extra[0]}): an extra answer, to no event")
    return auditor.audit


class _Waiting:
    """Reads answers only as far ahead as the events need."""

    def __init__(self, answers: Iterable[tuple[int, bytes]]) -> None:
        self._unread = ((line, _parsed(line, record)) for line, record in answers)
        self._queues: defaultdict[str | None, deque[tuple[int, Answer]]] = defaultdict(deque)

    def next_for(self, instance: str | None) -> tuple[int, Answer] | None:
        if self._queues.get(instance):
            return self._queues[instance].popleft()
        for found in self._unread:
            if found[1].instance == instance:
                return found
            self._queues[found[1].instance].append(found)
        return None

    def first_left(self) -> tuple[int, Answer] | None:
        heads = [queue[0] for queue in self._queues.values() if queue]
        return min(heads, key=lambda head: head[0]) if heads else next(self._unread, None)


def _parsed(line: int, record: bytes) -> Answer:
    if isinstance(record, Unreadable):
        raise Fault(f"decisions line {line}: {record.why.message}")
    try:
        return parse_answer(record)
    except ValidationError as error:
        finding = error.errors()[0]
        if finding["type"] == "union_tag_invalid":
            cause = "not an answer; give the events first, and then the decisions"
        else:
            cause = f"not an answer: {'.'.join(map(str, finding['loc'][1:]))} {finding['msg']}".replace(
                "  ", " "
            )
        raise Fault(f"decisions line {line}: {cause}") from None


class _Auditor:
    def __init__(self) -> None:
        self.audit = Audit()
        self._accounts: dict[str, Account] = {}

    def check(self, event: Event, answer: Answer) -> None:
        self.audit.events += 1
        self.audit.errors += isinstance(answer, Error)
        if getattr(event, "id", None) != getattr(answer, "id", None):
            raise self._out_of_turn(answer)
        if isinstance(answer, Error) and self._excused(event, answer):
            return
        try:
            if isinstance(event, Invalid):
                raise EventError(event.code, event.message)
            if isinstance(event, PlainOpen):
                self._open(event, answer)
            elif isinstance(event, PlainArrival):
                self._arrive(event, answer)
            elif isinstance(event, PlainClose):
                self._close(event, answer)
        except EventError as error:
            if not isinstance(answer, Error):
                raise Fault(f"answered with {answer.type!r}, but it had to be refused: {error}") from None

    def _excused(self, event: Event, error: Error) -> bool:
        """Errors that a valid event may get."""
        account = self._accounts.get(event.instance or "")
        if account and isinstance(event, PlainArrival) and event.id in account.intake.seqs:
            return account.intake.closed and error.code == "unknown_instance"
        if error.code == "unknown_instance":
            # A worker forgets a closed instance in time.
            return account is not None and account.intake.closed
        if isinstance(event, PlainOpen):
            return error.code in (*_CIRCUMSTANCES, "invalid_event")  # A policy may refuse an instance.
        return isinstance(event, PlainArrival) and error.code in _CIRCUMSTANCES

    def _open(self, event: PlainOpen, answer: Answer) -> None:
        account = self._accounts.get(event.instance)
        if isinstance(answer, Opened):
            event = overridden(event, answer.policy)  # As under `replay --policy`.
        forgotten = account and account.intake.closed and isinstance(answer, Opened) and not answer.duplicate
        if account is None or forgotten:
            sale = Sale(event)
            self._accounts[event.instance] = Account(sale, self._as(Opened, answer, retry=False))
            self.audit.accounts.append(self._accounts[event.instance])
        elif Terms.of(event) != account.sale.terms:
            raise EventError("instance_conflict", "it differs from the first open of this instance")
        elif self._as(Opened, answer, retry=True) != account.opened.model_copy(update={"duplicate": True}):
            raise Fault("the retry's answer differs from the first answer")

    def _arrive(self, arrival: PlainArrival, answer: Answer) -> None:
        account = self._account(arrival.instance)
        if offer := account.intake.examine(arrival):
            account.decide(arrival, offer, self._as(Decision, answer, retry=False))
        else:
            account.decide_again(self._as(Decision, answer, retry=True))

    def _close(self, event: PlainClose, answer: Answer) -> None:
        account = self._account(event.instance)
        account.close(self._as(Closed, answer, retry=account.intake.closed))

    def _account(self, instance: str) -> Account:
        if instance not in self._accounts:
            raise EventError("unknown_instance", "no earlier event opens this instance")
        return self._accounts[instance]

    def _as(self, kind: type[_Kind], answer: Answer, retry: bool) -> _Kind:
        if isinstance(answer, Error):
            raise Fault(f"a valid event was refused with {answer.code}")
        if not isinstance(answer, kind):
            raise self._out_of_turn(answer)
        if retry and not answer.duplicate:
            raise Fault("a retry was answered as if it were new")
        if answer.duplicate and not retry:
            raise Fault("the answer is marked as a duplicate, but the event is new")
        self.audit.retries += retry
        return answer

    def _out_of_turn(self, answer: Answer) -> Fault:
        account = self._accounts.get(answer.instance or "")
        if (
            account
            and isinstance(answer, Decision)
            and answer.id in account.intake.seqs
            and not answer.duplicate
        ):
            return Fault(f"in place of its answer, arrival {answer.id!r} is answered a second time")
        return Fault(f"no answer; the next one is for {_describe(answer)}")


def _describe(subject: Event | Answer) -> str:
    if subject.instance is None:
        return "a record that names no instance"
    if id := getattr(subject, "id", None):
        return f"arrival {id!r} of instance {subject.instance!r}"
    if isinstance(subject, Invalid | Error):
        return f"a bad event of instance {subject.instance!r}"
    kind = "open" if isinstance(subject, PlainOpen | Opened) else "close"
    return f"the {kind} of instance {subject.instance!r}"
