"""One instance's life, from `open` to `close`. Its phases are in `phase`.

Three rules hold in every phase:

1. An event that was answered gets that answer again, marked as a duplicate.
2. An error changes nothing, but for the one that stops a failed policy.
3. All that must survive a restart is in the state store, so restoring never decides again.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from itertools import chain
from operator import neg, sub
from typing import Any

import msgspec

from stream_matcher.core.batch import Batch
from stream_matcher.core.state import StateStore
from stream_matcher.engine import answers, market_changes, phase
from stream_matcher.engine.answer_log import NO_ROOM, REFUSED, AnswerLog
from stream_matcher.engine.answers import Refusal
from stream_matcher.engine.award_log import AwardLog
from stream_matcher.engine.cancel_log import CancelLog
from stream_matcher.engine.catalogue import Catalogue
from stream_matcher.engine.clock import Clock
from stream_matcher.engine.seller import Seller
from stream_matcher.engine.stock_log import StockLog
from stream_matcher.engine.summary import Summary
from stream_matcher.engine.terms import Terms
from stream_matcher.events.columns import Arrivals
from stream_matcher.events.vocabulary import EventError
from stream_matcher.policies.base import Policy

__all__ = ["CLOSED", "Instance", "Summary"]

logger = logging.getLogger(__name__)

CLOSED = "_closed"
"""A column of one byte: the last thing that an instance writes."""
_QUANTITIES = "_quantities"
"""A column of one byte, once a bid has asked for several units."""
# A policy is asked whether it can take an arrival that has more bids than this.
_MANY_BIDS = 64


class Instance:
    def __init__(self, name: str, terms: Terms, state: StateStore) -> None:
        self.name = name
        self.state = state
        self.phase = phase.FIRST
        self.inventory = terms.inventory()
        self.catalogue = Catalogue(terms, self.inventory.capacity)
        self.terms = msgspec.structs.replace(terms, slots=self.catalogue)
        self.clock = Clock(terms.window, state)
        self.answer_log = AnswerLog(state, terms.seed)
        self.award_log = AwardLog(state, terms, self.catalogue.names)
        self.cancel_log = CancelLog(state)
        self.stock_log = StockLog(state)
        self.seller: Seller | None = None
        """There is one while the phase is on sale."""
        self._template = answers.decision_template(name)

    @classmethod
    def open(
        cls, name: str, terms: Terms, new_seller: Callable[[Instance], Seller] | None = None
    ) -> Instance:
        instance = cls(name, terms, StateStore())
        try:
            seller = instance._start_policy(terms, new_seller(instance) if new_seller else None)
        except (EventError, MemoryError):
            raise
        except Exception as error:
            raise instance._stop(error) from error
        opened = answers.opened(name, terms.problem, terms.policy, seller.competitive_ratio)
        instance.state.replace("_terms", "B", msgspec.json.encode(terms))
        instance.state.replace("_opened", "B", opened)
        return instance

    @classmethod
    def restore(cls, name: str, state: StateStore) -> Instance:
        terms = Terms.stored(state.columns["_terms"].tobytes())
        instance = cls(name, terms, state)
        for change in instance.stock_log.restore():
            market_changes.apply_stock(instance, change)
        instance.award_log.take_from(instance.inventory, instance.cancel_log)
        if CLOSED in state:
            instance._move("close")
        elif "_failed" in state:
            instance._move("policy fails")
        else:
            try:
                instance._start_policy(terms)
            except MemoryError:
                raise
            except Exception:
                # Not journaled, so a release that fixes the policy takes the instance up again.
                logger.exception("Instance %r is stopped: its policy could not be restored", name)
                instance._move("policy fails")
        return instance

    @property
    def opened(self) -> bytes:
        return self.state.columns["_opened"].tobytes()

    def open_again(self, terms: Terms) -> bytes:
        if field := terms.first_difference(Terms.stored(self.state.columns["_terms"].tobytes())):
            raise EventError("instance_conflict", f"{field}: differs from the first open of this instance")
        return answers.duplicate(self.opened)

    def arrive(self, arrivals: Arrivals, rows: range, most_arrivals: int) -> list[bytes]:
        """Answer some rows in their order: admit the new arrivals, sell to them, then answer the others."""
        batch, faults = self._read(arrivals, rows)
        ids = arrivals.ids[rows.start : rows.stop]
        others = self.answer_log.enter(ids, faults, most_arrivals if self.phase in phase.ON_SALE else 0)
        if not others:
            given = self._sell(batch, arrivals, rows)
        else:
            no_room, sold = self._no_room(), []
            if new := [row for at, row in enumerate(rows) if at not in others]:
                admitted, all_rows = arrivals.take(new), range(len(new))
                sold = self._sell(self._read(admitted, all_rows)[0], admitted, all_rows)
            end = new[len(sold) - 1] + 1 if sold and type(sold[-1]) is Refusal else rows.stop
            decisions, given = iter(sold), []
            for at, row in enumerate(range(rows.start, end)):
                if (seq := others.get(at)) is None:
                    given.append(next(decisions))
                elif seq in (REFUSED, NO_ROOM):
                    given.append(self._refuse(ids[at], faults[at] if seq == REFUSED else no_room))
                else:
                    given.append(self._arrive_again(arrivals, row, seq))
        if len(given) < len(rows):  # The policy failed, so the rest meet another phase.
            given += self.arrive(arrivals, rows[len(given) :], most_arrivals)
        return given

    def _read(self, arrivals: Arrivals, rows: range) -> tuple[Batch, dict[int, EventError]]:
        """The rows as a batch, and by its row what is wrong with them. It changes nothing."""
        batch, faults = self.catalogue.read(arrivals, rows)
        if self.terms.window is not None or self.inventory.can_expire:
            for at, time in enumerate(map(arrivals.times.get, arrivals.places[rows.start : rows.stop])):
                try:
                    batch.times.append(self.clock.seconds(time))
                except EventError as error:
                    faults.setdefault(at, error.with_traceback(None))
        starts = batch.starts
        if self.seller and starts[-1] > _MANY_BIDS and max(map(sub, starts[1:], starts)) > _MANY_BIDS:
            for at, row in enumerate(rows):
                try:
                    if starts[at + 1] - starts[at] > _MANY_BIDS and at not in faults:
                        self.seller.policy.check(self.catalogue.offer(arrivals.bids(row), 0, 0))
                except EventError as error:
                    faults[at] = error.with_traceback(None)
        return batch, faults

    def _refuse(self, id: bytes, error: EventError) -> Refusal:
        return Refusal.of(self.name, id.decode(), error.code, error.message)

    def _no_room(self) -> EventError:
        if self.phase not in phase.ON_SALE:
            return phase.refusal(self.phase)
        message = f"instance: already holds {len(self.answer_log.keys)} arrivals, the limit"
        return EventError("limit_exceeded", message)

    def _sell(self, batch: Batch, arrivals: Arrivals, rows: range) -> list[bytes]:
        """The answers to admitted arrivals. If the policy fails, they end with the error of that arrival."""
        log, seller, ids = self.answer_log, self.seller, arrivals.ids[rows.start : rows.stop]
        assert seller is not None
        batch.seqs, batch.keys = [*range(len(log) + 1, len(log.keys) + 1)], log.keys[len(log) :].tolist()
        if batch.times:
            batch.progress, batch.times = self.clock.observe(batch.times)
        if batch.quantities and _QUANTITIES not in self.state:
            self.state.replace(_QUANTITIES, "B", (1,))
        decisions = seller.sell_all(batch)
        log.record(arrivals.fingerprints[rows.start : rows.stop], decisions.reasons)
        endings = answers.rejections(decisions.reasons)
        for row, positions in decisions.won.items():
            bids, bundles = arrivals.bids(rows[row]), batch.bundles(batch.starts[row], batch.starts[row + 1])
            for position in positions:
                self.award_log.add(batch.seqs[row], position, bids[position], bundles[position])
            endings[row] = answers.acceptance(bids, positions)
        given = answers.decisions(self._template, ids, batch.seqs, endings)
        if decisions.failure:
            given.append(self._refuse(ids[len(given)], self._stop(decisions.failure)))
        else:
            self._follow_policy(seller)
        return given

    def _arrive_again(self, arrivals: Arrivals, row: int, seq: int) -> bytes:
        id, reason = arrivals.ids[row], self.answer_log.reason(seq, arrivals.fingerprints[row])
        if reason is None:
            return self._refuse(
                id, EventError("id_conflict", f"id: arrival {seq} had this id, with other bids")
            )
        endings = answers.rejections([reason])
        if reason == "accepted":
            endings = [answers.acceptance(arrivals.bids(row), self.award_log.positions(seq))]
        return answers.duplicate(*answers.decisions(self._template, [id], [seq], endings))

    def close(self) -> bytes:
        if self.phase == "closed":
            return answers.duplicate(self.state.columns["_totals"].tobytes())
        self._move("close")
        self._drop_policy()
        log = self.answer_log
        revenue = math.fsum(chain(self.award_log.values, map(neg, self.cancel_log.refunds)))
        answer = answers.closed(self.name, len(log), log.accepted, max(0.0, revenue))
        self.state.replace("_totals", "B", answer)
        self.state.replace(CLOSED, "B", (1,))
        return answer

    def summary(self) -> Summary:
        terms, log = self.terms, self.answer_log
        progress = self.clock.progress if terms.window else None
        if terms.expected_arrivals:
            progress = len(log) / terms.expected_arrivals
        awards, cancels = self.award_log, self.cancel_log
        return Summary(
            *(self.name, terms.problem, terms.policy, self.phase, len(log), log.accepted),
            revenue=max(0.0, awards.awarded - cancels.refunded),
            slots_sold=awards.units,
            capacity=self.inventory.total,
            progress=progress,
            awarded=awards.awarded,
            refunds=cancels.refunded,
            cancelled=len(cancels),
            held=self.inventory.held,
            stock_changes=len(self.stock_log),
        )

    @property
    def proof_voided_by(self) -> str | None:
        """What has happened since `opened` that no proof of a competitive ratio allows for."""
        causes = {
            "a cancellation": len(self.cancel_log),
            "a change of stock": len(self.stock_log),
            "a bid for several units": _QUANTITIES in self.state,
        }
        return next((cause for cause, happened in causes.items() if happened), None)

    @property
    def sample_warning(self) -> str | None:
        """For people, where the policy will spend most of the sale on its sample."""
        if self.phase != "sampling" or not self.seller or (share := self.seller.policy.sample_share) <= 0.5:
            return None
        return (
            f"{self.terms.policy} will spend about {min(share, 0.99):.0%} of this sale on its sample, "
            "and sell nothing meanwhile. Policy adaptive sells almost from the start, and earns most "
            "with a forecast from past sales"
        )

    def tell_policy(self, tell: Callable[[Policy[Any]], None]) -> None:
        """Of a change that has been made. The change stands even if the policy fails on it."""
        try:
            if self.seller is not None:
                tell(self.seller.policy)
                self._follow_policy(self.seller)
        except MemoryError:
            raise
        except Exception as error:
            self._stop(error)

    def _move(self, trigger: phase.Trigger) -> None:
        self.phase = phase.TRANSITIONS[self.phase, trigger]

    def _start_policy(self, terms: Terms, seller: Seller | None = None) -> Seller:
        self.seller = seller or Seller(terms, self.state, self.inventory, names=self.catalogue.names)
        self._follow_policy(self.seller)
        return self.seller

    def _follow_policy(self, seller: Seller) -> None:
        if self.phase == "sampling" and not seller.policy.sampling:
            self._move("sample ends")

    def _stop(self, error: Exception) -> EventError:
        logger.error("Instance %r is stopped: its policy failed", self.name, exc_info=error)
        self._move("policy fails")
        self._drop_policy()
        self.state.replace("_failed", "B", (1,))
        # The exception's own text stays in the log: it could show a price to a bidder.
        cause = f"policy {self.terms.policy} raised {type(error).__name__}"
        return EventError("policy_failed", f"instance: stopped, because {cause}")

    def _drop_policy(self) -> None:
        self.seller = None
        for name in [name for name in self.state.columns if not name.startswith("_")]:
            self.state.forget(name)
