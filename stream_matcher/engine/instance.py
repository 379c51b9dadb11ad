"""One instance's life.

    open ──> sampling ──> selling ──> closed
                 └───────────┴──> failed ──┘   (its policy raised)

Three rules hold in every phase:

1. An event that was answered gets that answer again, marked as a duplicate.
2. An error changes nothing, but for the one that stops a failed policy.
3. All that must survive a restart is in the memory, so restoring never decides again.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from itertools import compress, repeat
from typing import Literal

import msgspec
import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from stream_matcher.core.batch import Offer, Offers
from stream_matcher.core.state import StateStore
from stream_matcher.engine import answers
from stream_matcher.engine.answer_log import REJECTIONS, AnswerLog
from stream_matcher.engine.catalogue import UNKNOWN, Catalogue
from stream_matcher.engine.seller import Seller
from stream_matcher.engine.terms import Terms
from stream_matcher.events.columns import Arrivals
from stream_matcher.events.plain import PlainArrival, PlainBid, pack_bids
from stream_matcher.events.vocabulary import EventError

logger = logging.getLogger(__name__)
_UNDECIDED = 255

Phase = Literal["sampling", "selling", "failed", "closed"]
CLOSED = "_closed"
"""A column of one byte: the last thing that an instance writes."""


class Summary(msgspec.Struct, frozen=True, gc=False):
    """Where an instance stands."""

    instance: str
    problem: str
    policy: str
    phase: Phase
    arrivals: int
    accepted: int
    revenue: float
    slots_sold: int
    """Copies of slots; for a forest, edges."""
    capacity: int
    """The most that `slots_sold` can be."""
    progress: float | None
    """The share of the expected arrivals, or of the window, that has passed."""


class Irregular(Exception):
    """A run holds arrivals that must be taken singly and in their turn, such as bids for unknown slots."""

    def __init__(self, places: list[int]) -> None:
        self.places = places


def _hashes(ids: list[bytes], seed: int) -> NDArray[np.uint64]:
    return np.fromiter(map(xxh3_64_intdigest, ids, repeat(seed)), np.uint64, len(ids))


class Instance:
    def __init__(self, name: str, terms: Terms, state: StateStore) -> None:
        self.name = name
        self._catalogue = Catalogue(terms)
        self.terms = msgspec.structs.replace(terms, slots=self._catalogue)
        self.state = state
        self.answer_log = AnswerLog(state)
        self.seller: Seller | None = None
        """None once the instance has failed or closed."""
        self._template = answers.decision_template(name)
        self._progress: float = state.columns["_progress"][0] if "_progress" in state else 0.0
        self._capacity = sum(terms.slots.values()) - (terms.problem == "forest")
        self._seed, self._check_seed = terms.seed, terms.seed ^ 1

    @classmethod
    def open(cls, name: str, terms: Terms) -> Instance:
        instance = cls(name, terms, StateStore())
        try:
            instance.seller = Seller(terms, instance.state)
        except (EventError, MemoryError):
            raise
        except Exception as error:
            raise instance._stop(error) from error
        opened = answers.opened(name, terms.problem, terms.policy, instance.seller.competitive_ratio)
        instance.state.replace("_terms", "B", msgspec.json.encode(terms))
        instance.state.replace("_opened", "B", opened)
        return instance

    @classmethod
    def restore(cls, name: str, state: StateStore) -> Instance:
        terms = msgspec.json.decode(state.columns["_terms"].tobytes(), type=Terms)
        instance = cls(name, terms, state)
        if CLOSED not in state and "_failed" not in state:
            try:
                instance.seller = Seller(terms, state, instance.answer_log.award_slots)
            except MemoryError:
                raise
            except Exception:
                # Not journaled, so a release that mends the policy takes the instance up again.
                logger.exception("Instance %r is stopped: its policy could not be restored", name)
        return instance

    @property
    def opened(self) -> bytes:
        return self.state.columns["_opened"].tobytes()

    def open_again(self, terms: Terms) -> bytes:
        differing = [
            field for field in terms.__struct_fields__ if getattr(terms, field) != getattr(self.terms, field)
        ]
        if differing:
            raise EventError(
                "instance_conflict", f"{differing[0]}: differs from the first open of this instance"
            )
        return answers.duplicate(self.opened)

    def arrive(self, arrival: PlainArrival, most_arrivals: int) -> bytes:
        answer_log, seller, id_bytes = self.answer_log, self.seller, arrival.id.encode()
        key, check = xxh3_64_intdigest(id_bytes, self._seed), xxh3_64_intdigest(id_bytes, self._check_seed)
        bids = xxh3_64_intdigest(pack_bids(arrival.bids))
        if seq := answer_log.find(key, check):
            return self._arrive_again(arrival, seq, bids)
        if seller is None:
            if CLOSED in self.state:
                raise EventError("instance_closed", "instance: closed, so it takes no new arrivals")
            raise EventError("policy_failed", "instance: stopped, because its policy failed")
        if answer_log.arrivals >= most_arrivals:
            raise EventError(
                "limit_exceeded", f"instance: already holds {answer_log.arrivals} arrivals, the limit"
            )
        offer = self._catalogue.offer(arrival.bids, answer_log.arrivals + 1, key)
        in_time = True
        if self.terms.window is not None:
            if arrival.time is None:
                raise EventError("invalid_event", "time: required, because this instance has a window")
            in_time = self._place_in(self.terms.window, arrival.time.timestamp(), offer)
        try:
            outcome = seller.sell(offer) if in_time else "after_window"
            answer_log.record(offer, check, bids, outcome)
        except MemoryError:
            raise  # The machine's fault, not the policy's: another try may well succeed.
        except Exception as error:
            raise self._stop(error) from error
        return answers.decision(self._template, arrival, offer.seq, outcome)

    def arrive_all(self, run: Arrivals, most_arrivals: int) -> Sequence[bytes | None]:
        """What `arrive` would answer, several times sooner. Raises `Irregular`, having changed nothing.

        Those that get None, or lie past the end of the answers, are left for `arrive` to take afterwards.
        """
        answer_log, seller = self.answer_log, self.seller
        if seller is None or self.terms.problem == "forest" or answer_log.arrivals + len(run) > most_arrivals:
            return []
        keys, checks = _hashes(run.ids, self._seed), _hashes(run.ids, self._check_seed)
        slots = self._catalogue.slots_of(run.slots)
        offers = Offers(answer_log.arrivals + 1, keys, run.starts, run.values, slots)
        odd = offers.best(slots == UNKNOWN)
        if self.terms.window is not None:
            odd |= np.isnan(run.times)
        if places := odd.nonzero()[0].tolist():
            raise Irregular(places)
        if not (places := answer_log.admit(keys)):
            return self._sell_all(seller, offers, run.ids, run.times, checks, run.fingerprints)
        # A retry changes nothing, so it can wait until the new arrivals have been decided.
        new = answer_log.new_among(keys, checks)
        if answer_log.admit(keys[new]):  # Two ids share a key.
            raise Irregular(places)
        by_new = [*compress(run.ids, new)], run.times[new], checks[new], run.fingerprints[new]
        decided = iter(self._sell_all(seller, offers.only(new), *by_new))
        by_row = zip(new.tolist(), run.ids, keys.data, checks.data, run.fingerprints.data, strict=True)
        return [
            next(decided, None) if is_new else self._reject_again(id, key, check, bids)
            for is_new, id, key, check, bids in by_row
        ]

    def _sell_all(
        self,
        seller: Seller,
        offers: Offers,
        ids: list[bytes],
        times: NDArray[np.float64],
        checks: NDArray[np.uint64],
        fingerprints: NDArray[np.uint64],
    ) -> list[bytes]:
        """Answer admitted arrivals, up to one on which the policy fails."""
        codes, acceptances, failure = bytearray(), dict[int, bytes](), []
        try:
            while len(codes) < len(offers):
                self._sell_next(seller, offers, times, codes, acceptances)
        except MemoryError:
            raise
        except Exception as error:
            stop = self._stop(error)
            failure = [answers.Refusal.of(self.name, ids[len(codes)].decode(), stop.code, stop.message)]
        self.answer_log.record_all(checks, fingerprints, codes)
        return answers.decisions(self._template, ids, offers.seq, codes, acceptances) + failure

    def _sell_next(
        self,
        seller: Seller,
        offers: Offers,
        times: NDArray[np.float64],
        codes: bytearray,
        acceptances: dict[int, bytes],
    ) -> None:
        """Decide as many more as the policy screens at once. If it fails, `codes` ends just before."""
        first, window, names = len(codes), self.terms.window, self._catalogue.names
        reasons = seller.screen(offers.part(first, len(offers)))
        screened = bytes([_UNDECIDED if reason is None else REJECTIONS[reason] for reason in reasons])
        waiting = [at for at, code in enumerate(screened, first) if code == _UNDECIDED]
        for at, offer in zip(waiting, offers.each(waiting), strict=True):
            codes += screened[len(codes) - first : at - first]
            in_time = window is None or self._place_in(window, float(times[at]), offer)
            outcome = seller.sell(offer) if in_time else "after_window"
            codes.append(self.answer_log.code(offer, outcome))
            if not isinstance(outcome, str):
                awards = [PlainBid((names[offer.bundles[won][0]],), offer.values[won]) for won in outcome]
                acceptances[at] = answers.acceptance(awards)
        codes += screened[len(codes) - first :]

    def _reject_again(self, id: bytes, key: int, check: int, bids: int) -> bytes | None:
        """None unless the arrival was rejected before. Any other answer needs the bids themselves."""
        seq = self.answer_log.find(key, check)
        if seq and isinstance(outcome := self.answer_log.outcome(seq, bids), str):
            return answers.duplicate(answers.rejection(self._template, id.decode(), seq, outcome))
        return None

    def _arrive_again(self, arrival: PlainArrival, seq: int, bids: int) -> bytes:
        outcome = self.answer_log.outcome(seq, bids)
        if outcome is None:
            raise EventError("id_conflict", f"id: arrival {seq} had this id, with other bids")
        return answers.duplicate(answers.decision(self._template, arrival, seq, outcome))

    def _place_in(self, window: tuple[float, float], time: float, offer: Offer) -> bool:
        """A time past the end does not move the clock, so one wild timestamp cannot end the sample."""
        start, end = window
        progress = (time - start) / max(end - start, 1e-6)
        if self._progress < progress <= 1:
            self._progress = progress
            self.state.replace("_progress", "d", (progress,))
        offer.progress = self._progress
        return progress <= 1

    def _stop(self, error: Exception) -> EventError:
        logger.error("Instance %r is stopped: its policy failed", self.name, exc_info=error)
        self._drop_policy()
        self.state.replace("_failed", "B", (1,))
        # The exception's own text stays in the log: it could show a price to a bidder.
        cause = f"policy {self.terms.policy} raised {type(error).__name__}"
        return EventError("policy_failed", f"instance: stopped, because {cause}")

    def _drop_policy(self) -> None:
        self.seller = None
        for name in [name for name in self.state.columns if not name.startswith("_")]:
            self.state.forget(name)

    def close(self) -> bytes:
        if CLOSED in self.state:
            return answers.duplicate(self.state.columns["_totals"].tobytes())
        self._drop_policy()
        answer_log = self.answer_log
        answer = answers.closed(
            self.name, answer_log.arrivals, answer_log.accepted, math.fsum(answer_log.award_values)
        )
        self.state.replace("_totals", "B", answer)
        self.state.replace(CLOSED, "B", (1,))
        return answer

    @property
    def phase(self) -> Phase:
        if self.seller is None:
            return "closed" if CLOSED in self.state else "failed"
        return "sampling" if self.seller.policy.sampling else "selling"

    def summary(self) -> Summary:
        terms, answer_log = self.terms, self.answer_log
        progress = self._progress if terms.window else None
        if terms.expected_arrivals:
            progress = answer_log.arrivals / terms.expected_arrivals
        sold = len(answer_log.award_values if terms.problem == "forest" else answer_log.award_slots)
        totals = (
            answer_log.arrivals,
            answer_log.accepted,
            answer_log.revenue,
            sold,
            self._capacity,
            progress,
        )
        return Summary(self.name, terms.problem, terms.policy, self.phase, *totals)
