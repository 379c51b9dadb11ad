"""Stands between a policy and the inventory: whatever the policy asks for, nothing is oversold."""

from collections.abc import Sequence
from itertools import compress

import msgspec

from stream_matcher.core.batch import Batch, Offer
from stream_matcher.core.inventory import Inventory
from stream_matcher.core.randomness import SeededRandom
from stream_matcher.core.state import StateStore
from stream_matcher.engine.answer_log import REASONS
from stream_matcher.engine.eligibility import Eligibility
from stream_matcher.engine.terms import Terms
from stream_matcher.events.vocabulary import Reason
from stream_matcher.policies.market import Market
from stream_matcher.policies.registry import policy_class

# Below these, a policy's arrays cost more than they save. A sample is only copied, so it pays sooner.
_FEWEST_SCREENED, _FEWEST_SAMPLED = 24, 3
_REJECTIONS = frozenset(REASONS) - {"accepted"}


class Decisions(msgspec.Struct, gc=False):
    """For the rows of a batch. If the policy failed, they end just before the row that it failed on."""

    reasons: list[Reason] = []
    won: dict[int, list[int]] = {}
    """By row, in order: the positions of the bids that won."""
    failure: Exception | None = None


class Seller:
    """Runs one policy on one instance's arrivals. Analysis code uses it alone, without events."""

    def __init__(
        self,
        terms: Terms,
        state: StateStore | None = None,
        inventory: Inventory | None = None,
        draws: SeededRandom | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        """To restore, pass the state, the inventory and the slots' names as they were left."""
        self.inventory = inventory or terms.inventory()
        market = Market(
            problem=terms.problem,
            capacity=list(terms.slots.values()),
            max_bundle=terms.max_bundle,
            expected_arrivals=terms.expected_arrivals,
            random=draws or SeededRandom(terms.seed),
            inventory=self.inventory,
            prices=terms.by_slot(terms.prices),
            names=list(terms.slots) if names is None else names,
            window=terms.window,
            forecast=terms.forecast,
        )
        rule = policy_class(terms.problem, terms.policy)
        self.policy = rule(market, rule.params_type(**terms.params), state or StateStore())
        self.competitive_ratio = self.policy.competitive_ratio() if terms.keeps_proofs else None
        self._eligibility = Eligibility(terms.by_slot(terms.reserves), self.inventory)

    def sell(self, offer: Offer) -> Reason | list[int]:
        """As a batch of one: the positions of the bids that won, or the reason why none did."""
        decisions = self.sell_all(Batch.of([offer]))
        if decisions.failure:
            raise decisions.failure
        return decisions.won.get(0) or decisions.reasons[0]

    def sell_all(self, batch: Batch) -> Decisions:
        kept, barred = self._eligibility.judge(batch)
        if kept is None:
            return self._decide(batch)
        decided = self._decide(batch.only(kept))
        rows = [row for row in range(len(batch)) if row not in barred]
        reasons = iter(decided.reasons)
        end = rows[len(decided.reasons)] if decided.failure else len(batch)
        decisions = Decisions([barred.get(row) or next(reasons) for row in range(end)], {}, decided.failure)
        for at, won in decided.won.items():
            row = rows[at]
            if not all(its := kept[batch.starts[row] : batch.starts[row + 1]]):
                won = [*map([*compress(range(len(its)), its)].__getitem__, won)]
            decisions.won[row] = won
        return decisions

    def _decide(self, batch: Batch) -> Decisions:
        """The policy judges what it can in bulk, and decides the others one by one."""
        decisions, policy, count = Decisions(), self.policy, len(batch.keys)
        reasons = decisions.reasons
        try:
            while (start := len(reasons)) < count:
                rest = count - start
                pays = rest >= _FEWEST_SAMPLED and (rest >= _FEWEST_SCREENED or policy.sampling)
                screened = policy.screen(batch, start) if pays else None
                for row, verdict in enumerate(screened or [None] * rest, start):
                    if verdict is None:
                        verdict = policy.decide(batch.offer(row))
                        if isinstance(verdict, str) and verdict not in _REJECTIONS:
                            raise ValueError(f"{verdict!r} is no reason to reject an arrival")
                    if isinstance(verdict, str):
                        reasons.append(verdict)
                    elif isinstance(outcome := self._award(batch, row, verdict), str):
                        reasons.append(outcome)
                    else:
                        reasons.append("accepted")
                        decisions.won[row] = outcome
        except MemoryError:
            raise  # The machine's fault, not the policy's: another try may well succeed.
        except Exception as error:
            decisions.failure = error
        return decisions

    def _award(self, batch: Batch, row: int, chosen: Sequence[int]) -> Reason | list[int]:
        if not len(chosen):
            return "not_selected"
        first, end = batch.starts[row], batch.starts[row + 1]
        for position in chosen:
            if not 0 <= position < end - first:
                raise IndexError("the policy chose a bid that was not made")
        inventory, items = self.inventory, batch.items_of(row) if batch.items else None
        won: dict[int, int] = {}
        for position in chosen:
            bundle, quantity = batch.bundle(first + position), batch.quantity(first + position)
            if (items is None or items[position] not in won) and inventory.fits(bundle, quantity):
                inventory.take(bundle, quantity)
                if items is None:
                    return [position]
                won[items[position]] = position
        return sorted(won.values()) or inventory.refusal
