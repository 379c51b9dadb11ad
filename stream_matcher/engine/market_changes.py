"""The events that change a market in mid-sale: `cancel` and `stock`.

Each is first checked in full, and only then applied, so an error changes nothing.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from stream_matcher.core.award import Award
from stream_matcher.engine import answers, phase
from stream_matcher.engine.slot_index import UNKNOWN
from stream_matcher.engine.stock_log import StockChange
from stream_matcher.events import limits
from stream_matcher.events.plain import PlainCancel, PlainStock
from stream_matcher.events.vocabulary import EventError

if TYPE_CHECKING:
    from stream_matcher.engine.instance import Instance

_UNMARKED = (
    "id: this arrival won under an earlier release, which did not store which of the sold slots were its "
    "own. Nothing was changed. To free them, send a stock event that raises each one's capacity by 1, and "
    "book the refund yourself"
)


def cancel(instance: Instance, event: PlainCancel) -> bytes:
    seq, log, cancels = instance.answer_log.find(event.id.encode()), instance.award_log, instance.cancel_log
    again = seq in cancels
    if not again and instance.phase == "closed":
        raise EventError("instance_closed", "instance: closed, so nothing can be cancelled")
    if not seq:
        raise EventError("unknown_arrival", f"id: no arrival {event.id!r} in this instance")
    awards, released = [], []
    for number in log.numbers(seq):
        if (award := log.award(number)) is None:
            raise EventError("cannot_cancel", _UNMARKED)
        awards.append(award)
        released.append(log.as_bid(number, award))
    if again:
        fee, refund = cancels.fee_and_refund(seq)
        if fee != event.fee:
            raise EventError("id_conflict", "fee: this arrival was cancelled before, with another fee")
        return answers.duplicate(answers.cancelled(instance.name, event.id, released, refund))
    instance.clock.observe_optional(event.time)
    refund = refund_for(awards, event.fee)
    cancels.add(seq, len(instance.answer_log), event.fee, refund)
    for award in awards:
        instance.inventory.release(award.bundle, award.quantity)
    instance.tell_policy(lambda policy: policy.cancelled(seq, awards))
    return answers.cancelled(instance.name, event.id, released, refund)


def refund_for(awards: list[Award], fee: float) -> float:
    return max(0.0, math.fsum([award.value for award in awards]) - fee)


def stock(instance: Instance, event: PlainStock, most_changes: int) -> bytes:
    expires = {name: time.timestamp() for name, time in (event.expires or {}).items()}
    change = StockChange(event.id, event.slots, expires)
    if first := instance.stock_log.find(event.id):
        if (first.slots, first.expires) != (change.slots, change.expires):
            raise EventError(
                "id_conflict", "id: an earlier stock had this id, with other slots or expiry times"
            )
        return answers.duplicate(answers.stocked(instance.name, event.id, first.left))
    _check_stock(instance, change, most_changes)
    instance.clock.observe_optional(event.time)
    slots = apply_stock(instance, change)
    change.left = {name: instance.inventory.left[slot] for name, slot in slots.items()}
    instance.stock_log.add(change)
    instance.tell_policy(lambda policy: policy.restocked([*slots.values()]))
    return answers.stocked(instance.name, event.id, change.left)


def apply_stock(instance: Instance, change: StockChange) -> dict[str, int]:
    """Returns the number of each slot that it names."""
    slots = {name: instance.catalogue.index.add(name) for name in (*change.slots, *change.expires)}
    for name, slot in slots.items():
        instance.inventory.set(slot, change.slots.get(name), change.expires.get(name))
    return slots


def _check_stock(instance: Instance, change: StockChange, most_changes: int) -> None:
    if instance.phase == "closed":
        raise EventError("instance_closed", "instance: closed, so its stock cannot change")
    if instance.phase not in phase.ON_SALE:
        raise phase.refusal(instance.phase)
    if instance.terms.problem == "forest":
        raise EventError("invalid_event", "type: a forest has no stock; its vertices are fixed by its open")
    number = instance.catalogue.index.number
    for name in change.expires:
        if name not in change.slots and number(name) == UNKNOWN:
            raise EventError("unknown_slot", f"expires: no slot {name!r} in this instance")
    slots = len(instance.catalogue) + sum(number(name) == UNKNOWN for name in change.slots)
    if slots > limits.MAX_SLOTS:
        message = f"slots: the instance would have {slots}, and may have {limits.MAX_SLOTS}; open another"
        raise EventError("limit_exceeded", message)
    if len(instance.stock_log) >= most_changes:
        raise EventError("limit_exceeded", f"instance: already holds {most_changes} stock events, the limit")
