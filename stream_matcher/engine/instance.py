"""One instance's life, from `open` to `close`. Its phases are in `phase`.

`arrivals` and `market_changes` answer the events in between. Three rules hold in every phase:

1. An event that was answered gets that answer again, marked as a duplicate.
2. An error changes nothing, but for the one that stops a failed policy.
3. All that must survive a restart is in the state store, so restoring never decides again.
"""

from __future__ import annotations

import logging
import math
from array import array
from collections.abc import Callable
from itertools import chain
from operator import neg
from typing import Any

import msgspec

from stream_matcher.core.state import StateStore
from stream_matcher.engine import answers, market_changes, phase
from stream_matcher.engine.answer_log import AnswerLog
from stream_matcher.engine.award_log import AwardLog
from stream_matcher.engine.cancel_log import CancelLog
from stream_matcher.engine.catalogue import Catalogue
from stream_matcher.engine.clock import Clock
from stream_matcher.engine.seller import Seller
from stream_matcher.engine.stock_log import StockLog
from stream_matcher.engine.summary import Summary
from stream_matcher.engine.terms import Terms
from stream_matcher.events.vocabulary import EventError
from stream_matcher.policies.base import Policy

__all__ = ["CLOSED", "Instance", "Summary"]

logger = logging.getLogger(__name__)

CLOSED = "_closed"
"""A column of one byte: the last thing that an instance writes."""
_QUANTITIES = "_quantities"
"""A column of one byte, once a bid has asked for several units."""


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
        self.decision_template = answers.decision_template(name)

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
            raise instance.stop(error) from error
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

    def close(self) -> bytes:
        if self.phase == "closed":
            return answers.duplicate(self.state.columns["_totals"].tobytes())
        self._move("close")
        self._drop_policy()
        self.clock.store()  # Before `CLOSED`, and for the archive of an engine that keeps no journal.
        log = self.answer_log
        revenue = math.fsum(chain(self.award_log.values, map(neg, self.cancel_log.refunds)))
        answer = answers.closed(self.name, len(log), log.accepted, max(0.0, revenue))
        self.state.replace("_totals", "B", answer)
        self.state.replace(CLOSED, "B", (1,))
        return answer

    def changes(self) -> list[tuple[str, int, array[Any]]]:
        """For the journal: see `StateStore.changes`."""
        self.clock.store()
        return self.state.changes()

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

    def note_quantities(self) -> None:
        if _QUANTITIES not in self.state:
            self.state.replace(_QUANTITIES, "B", (1,))

    def tell_policy(self, tell: Callable[[Policy[Any]], None]) -> None:
        """Of a change that has been made. The change stands even if the policy fails on it."""
        try:
            if self.seller is not None:
                tell(self.seller.policy)
                self.follow_policy()
        except MemoryError:
            raise
        except Exception as error:
            self.stop(error)

    def _move(self, trigger: phase.Trigger) -> None:
        self.phase = phase.TRANSITIONS[self.phase, trigger]

    def _start_policy(self, terms: Terms, seller: Seller | None = None) -> Seller:
        self.seller = seller or Seller(terms, self.state, self.inventory, names=self.catalogue.names)
        self.follow_policy()
        return self.seller

    def follow_policy(self) -> None:
        if self.phase == "sampling" and self.seller and not self.seller.policy.sampling:
            self._move("sample ends")

    def stop(self, error: Exception) -> EventError:
        """For good, because its policy raised this. Returns the error to answer with."""
        logger.error("Instance %r is stopped: its policy failed", self.name, exc_info=error)
        self._move("policy fails")
        self._drop_policy()
        self.state.replace("_failed", "B", (1,))
        # The exception's own text stays in the log: it could show a price to a bidder.
        cause = f"policy {self.terms.policy} raised {type(error).__name__}"
        return EventError("policy_failed", f"instance: stopped, because {cause}")

    def _drop_policy(self) -> None:
        self.seller = None
        self.state.drop([name for name in self.state.columns if name[:1] != "_"])
