"""Stands between a policy and the stock: whatever the policy asks for, nothing is oversold."""

import math
from collections.abc import Sequence

from stream_matcher.core.batch import Offer, Offers
from stream_matcher.core.inventory import new_inventory
from stream_matcher.core.randomness import SeededRandom
from stream_matcher.core.state import StateStore
from stream_matcher.engine.terms import Terms
from stream_matcher.events.vocabulary import Reason
from stream_matcher.policies.market import Market
from stream_matcher.policies.registry import policy_class

# Lets 0.3 meet reserves of 0.1 and 0.2, whose sum as floats is a hair above it.
_SUM_ROUNDING = 1 - 1e-15


class Seller:
    """Runs one policy on one instance's offers. Analysis code uses it alone, without events."""

    def __init__(
        self,
        terms: Terms,
        state: StateStore | None = None,
        sold: Sequence[int] = (),
        draws: SeededRandom | None = None,
    ) -> None:
        capacity = list(terms.slots.values())
        self.inventory = new_inventory(terms.problem, capacity)
        self.inventory.take_all(sold)
        market = Market(
            problem=terms.problem,
            capacity=capacity,
            max_bundle=terms.max_bundle,
            expected_arrivals=terms.expected_arrivals,
            random=draws or SeededRandom(terms.seed),
            inventory=self.inventory,
            prices=terms.by_slot(terms.prices),
        )
        rule = policy_class(terms.problem, terms.policy)
        self.policy = rule(market, rule.params_type(**terms.params), state or StateStore())
        self.competitive_ratio = self.policy.competitive_ratio() if terms.keeps_proofs else None
        self._reserves = terms.by_slot(terms.reserves)
        self._screens = terms.reserves is None and terms.window is None

    def screen(self, offers: Offers) -> list[Reason | None]:
        """For the first one or more of a run: the reason to reject it, or None if it needs `sell`."""
        return (self._screens and self.policy.screen(offers)) or [None] * len(offers)

    def sell(self, offer: Offer) -> Reason | list[int]:
        """The positions of the bids that won, or the reason why none did."""
        if not offer.values:
            return "no_bids"
        if self._reserves is not None:
            return self._sell_above(self._reserves, offer)
        verdict = self.policy.decide(offer)
        return verdict if isinstance(verdict, str) else self._award(offer, verdict)

    def _sell_above(self, reserves: list[float], offer: Offer) -> Reason | list[int]:
        """The policy never sees a bid below reserve, so it learns only from bids that it may accept."""
        kept = [
            position
            for position, (value, bundle) in enumerate(zip(offer.values, offer.bundles, strict=True))
            if value >= math.fsum([reserves[slot] for slot in bundle]) * (_SUM_ROUNDING if bundle[1:] else 1)
        ]
        if not kept:
            return "below_reserve"
        values, bundles = [offer.values[at] for at in kept], [offer.bundles[at] for at in kept]
        items = None if offer.items is None else [offer.items[at] for at in kept]
        verdict = self.policy.decide(Offer(offer.seq, offer.key, values, bundles, items, offer.progress))
        return verdict if isinstance(verdict, str) else self._award(offer, [kept[at] for at in verdict])

    def _award(self, offer: Offer, chosen: Sequence[int]) -> Reason | list[int]:
        stock, items = self.inventory, offer.items
        won: dict[int, int] = {}
        for position in chosen:
            bundle = offer.bundles[position]
            if (items is None or items[position] not in won) and stock.fits(bundle):
                stock.take(bundle)
                if items is None:
                    return [position]
                won[items[position]] = position
        if won:
            return sorted(won.values())
        return stock.refusal if chosen else "not_selected"
