"""How an instance answers arrivals: read them, admit the new ones, sell to those, and answer the others.

The rules apply in this order: a retry, the phase, the limit, the bids and the time. `seller` has the rest.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from stream_matcher.core.batch import Batch
from stream_matcher.engine import answers, phase
from stream_matcher.engine.answer_log import NO_ROOM, REFUSED
from stream_matcher.engine.answers import Refusal
from stream_matcher.events.columns import Arrivals
from stream_matcher.events.vocabulary import EventError

if TYPE_CHECKING:
    from stream_matcher.engine.instance import Instance

# A policy is asked whether it can take an arrival that has more bids than this.
_MANY_BIDS = 64

_Faults = dict[int, EventError]
"""By row of a batch."""
Pause = tuple[int, Callable[[], None]]
"""The place of an event among the arrivals, and what answers it. It may free units, but changes no terms."""


def arrive(
    instance: Instance, arrivals: Arrivals, rows: range, most_arrivals: int, pauses: Sequence[Pause] = ()
) -> list[bytes]:
    """The answers to these rows, as if they had come one by one. Every pause is taken."""
    batch, faults = _read(instance, arrivals, rows)
    room = most_arrivals if instance.phase in phase.ON_SALE else 0
    if others := instance.answer_log.enter(arrivals.ids[rows.start : rows.stop], faults, room):
        given = _answer_mixed(instance, arrivals, rows, others, faults, pauses)
    else:
        given, _ = _sell(instance, batch, arrivals, rows, pauses)
    if len(given) < len(rows):  # The policy failed, so the rest meet another phase.
        given += arrive(instance, arrivals, rows[len(given) :], most_arrivals)
    return given


def _read(instance: Instance, arrivals: Arrivals, rows: range) -> tuple[Batch, _Faults]:
    """It changes nothing."""
    batch, faults = instance.catalogue.read(arrivals, rows)
    if instance.terms.window is not None or instance.inventory.can_expire:
        given = [*map(arrivals.times.get, arrivals.places[rows.start : rows.stop])]
        batch.times = instance.clock.read(given, faults)
    if instance.seller and arrivals.most_bids > _MANY_BIDS:
        batch.seqs = batch.keys = [0] * len(rows)
        for at in range(len(rows)):
            try:
                if batch.starts[at + 1] - batch.starts[at] > _MANY_BIDS and at not in faults:
                    instance.seller.policy.check(batch.offer(at))
            except EventError as error:
                faults[at] = error.with_traceback(None)
    return batch, faults


def _sell(
    instance: Instance, batch: Batch, arrivals: Arrivals, rows: range, pauses: Sequence[Pause]
) -> tuple[list[bytes], int | None]:
    """To arrivals that are in the answer log. If the policy fails, the answers end at the place returned."""
    log, ids, places = instance.answer_log, arrivals.ids[rows.start : rows.stop], arrivals.places
    before = len(log)
    batch.seqs, batch.keys = [*range(before + 1, before + len(ids) + 1)], log.keys[before:].tolist()
    endings: list[bytes] = []
    error = failed_at = None
    for place, pause in (*pauses, (len(arrivals.sources), None)):
        start, stop = len(endings), bisect_left(places, place, rows.start, rows.stop) - rows.start
        if start < stop and failed_at is None:
            error = _decide(instance, batch.part(start, stop), arrivals, rows.start + start, endings)
            failed_at = places[rows[len(endings)]] if error else None
        if pause:
            pause()
            if failed_at is None and instance.phase == "failed":
                failed_at = place
    given = answers.decisions(instance.decision_template, ids, batch.seqs, endings)
    if failed_at is not None:
        log.withdraw_unanswered()
    if error:
        given.append(refuse(instance.name, ids[len(given)], error))
    return given, failed_at


def _decide(
    instance: Instance, batch: Batch, arrivals: Arrivals, first_row: int, endings: list[bytes]
) -> EventError | None:
    """Adds the end of each decision to `endings`. Returns the error for the row that the policy fails on."""
    assert instance.seller is not None
    if batch.times:
        batch.progress, batch.times = instance.clock.observe(batch.times)
    if batch.quantities:
        instance.note_quantities()
    decisions, before = instance.seller.sell_all(batch), len(endings)
    reasons, log = decisions.reasons, instance.award_log
    instance.answer_log.record(arrivals.fingerprints[first_row : first_row + len(reasons)], reasons)
    endings += answers.rejections(reasons)
    all_items, quantities = arrivals.items, arrivals.quantities
    for at, positions in decisions.won.items():
        row, won = first_row + at, []
        items = all_items.get(arrivals.places[row]) if all_items else None
        for position in positions:
            bundle = batch.bundle(bid := batch.starts[at] + position)
            quantity = quantities[arrivals.bid_starts[row] + position] if quantities else 0
            award = log.named(bundle, batch.values[bid], items[position] if items else None, quantity or None)
            log.add(batch.seqs[at], position, award, bundle)
            won.append(award)
        endings[before + at] = answers.acceptance(won)
    if decisions.failure:
        return instance.stop(decisions.failure)
    instance.follow_policy()
    return None


def _answer_mixed(
    instance: Instance,
    arrivals: Arrivals,
    rows: range,
    others: dict[int, int],
    faults: _Faults,
    pauses: Sequence[Pause],
) -> list[bytes]:
    """The new arrivals are still sold as one batch. They go first, since a retry may be of one of them."""
    no_room, end, sold = _no_room(instance), rows.stop, list[bytes]()
    if (new := [row for at, row in enumerate(rows) if at not in others]) or pauses:
        admitted, all_rows = arrivals.take(new), range(len(new))
        sold, failed_at = _sell(instance, _read(instance, admitted, all_rows)[0], admitted, all_rows, pauses)
        if failed_at is not None:
            end = bisect_right(arrivals.places, failed_at, rows.start, rows.stop)
    decisions, given = iter(sold), []
    for at, row in enumerate(range(rows.start, end)):
        if (seq := others.get(at)) is None:
            given.append(next(decisions))
        elif seq in (REFUSED, NO_ROOM):
            given.append(refuse(instance.name, arrivals.ids[row], faults[at] if seq == REFUSED else no_room))
        else:
            given.append(_answer_again(instance, arrivals, row, seq))
    return given


def _answer_again(instance: Instance, arrivals: Arrivals, row: int, seq: int) -> bytes:
    id, reason = arrivals.ids[row], instance.answer_log.reason(seq, arrivals.fingerprints[row])
    if reason is None:
        conflict = EventError("id_conflict", f"id: arrival {seq} had this id, with other bids")
        return refuse(instance.name, id, conflict)
    endings = answers.rejections([reason])
    if reason == "accepted":
        bids = arrivals.bids(row)
        endings = [answers.acceptance([bids[position] for position in instance.award_log.positions(seq)])]
    return answers.duplicate(*answers.decisions(instance.decision_template, [id], [seq], endings))


def _no_room(instance: Instance) -> EventError:
    if instance.phase not in phase.ON_SALE:
        return phase.refusal(instance.phase)
    message = f"instance: already holds {len(instance.answer_log.keys)} arrivals, the limit"
    return EventError("limit_exceeded", message)


def refuse(instance: str, id: bytes, error: EventError) -> Refusal:
    return Refusal.of(instance, id.decode(), error.code, error.message)
