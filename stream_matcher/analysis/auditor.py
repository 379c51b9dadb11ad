"""The rules that one instance's answers must keep, whatever its policy."""

import math
from array import array

from stream_matcher.analysis.sales import Intake, Sale, fingerprint
from stream_matcher.core.batch import Offer
from stream_matcher.core.inventory import new_inventory
from stream_matcher.events.outbound import Closed, Decision, Opened
from stream_matcher.events.plain import PlainArrival, PlainBid


class Fault(Exception):
    """`str()` names the rule that was broken."""


class Account:
    """Each method raises `Fault`."""

    def __init__(self, sale: Sale, opened: Opened) -> None:
        if opened.problem != sale.terms.problem:
            raise Fault(f"opened as {opened.problem}, but the event says {sale.terms.problem}")
        self.sale = sale
        self.intake = Intake(sale)
        self.opened = opened
        self.accepted = 0
        self._values = array("d")
        self._stock = new_inventory(sale.terms.problem, sale.capacity)
        self._first_answers = array("Q")

    @property
    def revenue(self) -> float:
        return math.fsum(self._values)

    def decide(self, arrival: PlainArrival, offer: Offer, decision: Decision) -> None:
        if decision.seq != offer.seq:
            raise Fault(f"seq is {decision.seq}, but this is arrival {offer.seq} of its instance")
        if not decision.accepted == bool(decision.awards) == (decision.reason == "accepted"):
            raise Fault(
                f"accepted is {str(decision.accepted).lower()}, yet the reason is {decision.reason!r} "
                f"and the awards number {len(decision.awards)}"
            )
        if decision.awards:
            self._award(arrival, offer, decision)
        self.intake.admit(arrival, offer)
        self._first_answers.append(_fingerprint(decision))

    def decide_again(self, decision: Decision) -> None:
        if self._first_answers[self.intake.seqs[decision.id] - 1] != _fingerprint(decision):
            raise Fault("the retry's answer differs from the first answer")

    def close(self, closed: Closed) -> None:
        totals = {"arrivals": len(self.sale.bids), "accepted": self.accepted, "revenue": self.revenue}
        for name, total in totals.items():
            if not math.isclose(getattr(closed, name), total, rel_tol=1e-12):
                raise Fault(f"{name} is {getattr(closed, name)}, but the decisions add up to {total}")
        self.intake.close()

    def _award(self, arrival: PlainArrival, offer: Offer, decision: Decision) -> None:
        if offer.progress > 1:
            raise Fault("accepted after the end of the window")
        served = set()
        for award in decision.awards:
            bid, slots = (
                PlainBid(tuple(award.slots), award.value, award.item),
                ", ".join(map(repr, award.slots)),
            )
            if bid not in arrival.bids:
                raise Fault(f"the award of {slots} at {award.value} was never bid")
            if award.item in served:
                raise Fault("two awards for one item, whose bids are alternatives")
            position = arrival.bids.index(bid)
            if not self.sale.meets_reserve(offer, position):
                raise Fault(f"{slots} sold at {award.value}, below the reserve")
            self._take(bid, offer.bundles[position])
            served.add(award.item)
            self._values.append(award.value)
        self.accepted += 1

    def _take(self, bid: PlainBid, bundle: tuple[int, ...]) -> None:
        if self._stock.fits(bundle):
            return self._stock.take(bundle)
        if self.sale.terms.problem == "forest":
            raise Fault(f"oversold: the edge from {bid.slots[0]!r} to {bid.slots[1]!r} closes a cycle")
        name = next(name for name, slot in zip(bid.slots, bundle, strict=True) if not self._stock.left[slot])
        raise Fault(f"oversold: slot {name!r} has a capacity of {self.sale.terms.slots[name]}, sold already")


def _fingerprint(decision: Decision) -> int:
    awards = [(award.slots, award.value, award.item) for award in decision.awards]
    return fingerprint((decision.seq, decision.accepted, decision.reason, awards))
