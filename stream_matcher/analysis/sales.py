"""Each instance of a file, held whole, with the arrivals that the engine would count."""

import math
from array import array
from collections.abc import Callable, Iterable

import msgspec
from xxhash import xxh3_64_intdigest

from stream_matcher.core.batch import Offer
from stream_matcher.engine.catalogue import Catalogue
from stream_matcher.engine.terms import Terms
from stream_matcher.events.plain import Event, Invalid, PlainArrival, PlainOpen
from stream_matcher.events.times import seconds
from stream_matcher.events.vocabulary import EventError
from stream_matcher.files.reader import read_events
from stream_matcher.files.source import FilePath
from stream_matcher.solvers.bids import Bids, BidTable
from stream_matcher.solvers.optimum import Optimum, optimum

# A sum of reserves as floats may be a hair above the bid that meets it.
_SUM_ROUNDING = 1 - 1e-15


class Sale:
    """An instance's terms and bids. Raises `EventError` for an `open` whose fields do not go together."""

    def __init__(self, event: PlainOpen) -> None:
        self.name = event.instance
        self.event = event
        self.terms = Terms.of(event)
        self.capacity = list(self.terms.slots.values())
        self.bids = Bids()
        """Arrivals that came after the window are here with no bids."""
        self.late: set[int] = set()
        """Their positions."""
        self.progress = array("d")
        """With a window: how much of it had passed at each arrival."""
        self._reserves = self.terms.by_slot(self.terms.reserves)

    @property
    def most_sold(self) -> int:
        """Copies of slots; for a forest, edges."""
        return sum(self.capacity) - (self.terms.problem == "forest")

    def add(self, offer: Offer) -> None:
        """Here an offer's `progress` is its own time, which may be early or late."""
        if offer.progress > 1:
            self.late.add(len(self.bids))
            offer = Offer(offer.seq, offer.key, [], [])
        if self.terms.window is not None:
            self.progress.append(max(offer.progress, self.progress[-1] if self.progress else 0.0))
        self.bids.add(offer)

    def meets_reserve(self, offer: Offer, position: int) -> bool:
        if self._reserves is None:
            return True
        bundle = offer.bundles[position]
        reserve = math.fsum([self._reserves[slot] for slot in bundle])
        return offer.values[position] >= reserve * (_SUM_ROUNDING if bundle[1:] else 1)

    def table(self) -> BidTable:
        """The bids that may win: those in time, and not below reserve."""
        if self._reserves is None:
            return self.bids.table()
        return Bids.of(map(self._above_reserve, self.bids)).table()

    def optimum(self, time_limit: float) -> Optimum:
        return optimum(self.terms.problem, self.capacity, self.table(), time_limit=time_limit)

    def _above_reserve(self, offer: Offer) -> Offer:
        kept = [at for at in range(len(offer.values)) if self.meets_reserve(offer, at)]
        values, bundles = [offer.values[at] for at in kept], [offer.bundles[at] for at in kept]
        items = None if offer.items is None else [offer.items[at] for at in kept]
        return Offer(offer.seq, offer.key, values, bundles, items)


class Intake:
    """Tells a sale's new arrivals from retries and errors, with no policy."""

    def __init__(self, sale: Sale) -> None:
        self.sale = sale
        self.seqs: dict[str, int] = {}
        """By arrival id."""
        self._bids = array("Q")
        self._catalogue: Catalogue | None = Catalogue(sale.terms)

    @property
    def closed(self) -> bool:
        return self._catalogue is None

    def close(self) -> None:
        self._catalogue = None

    def examine(self, arrival: PlainArrival) -> Offer | None:
        """None for a retry. Raises `EventError` for an arrival that must be refused."""
        if seq := self.seqs.get(arrival.id):
            if self._bids[seq - 1] != fingerprint(arrival.bids):
                raise EventError("id_conflict", f"id: arrival {seq} had this id, with other bids")
            return None
        if self._catalogue is None:
            raise EventError("instance_closed", "instance: closed, so it takes no new arrivals")
        terms = self.sale.terms
        key = xxh3_64_intdigest(arrival.id.encode(), terms.seed)
        offer = self._catalogue.offer(arrival.bids, len(self.seqs) + 1, key)
        if terms.window is not None:
            if arrival.time is None:
                raise EventError("invalid_event", "time: required, because this instance has a window")
            start, end = terms.window
            offer.progress = (seconds(arrival.time) - start) / max(end - start, 1e-6)
        return offer

    def admit(self, arrival: PlainArrival, offer: Offer) -> None:
        self.seqs[arrival.id] = offer.seq
        self._bids.append(fingerprint(arrival.bids))
        self.sale.add(offer)


def solver_seconds(sales: list[Sale], in_all: float) -> float:
    """The time limit for each optimum. Only bundles need one."""
    hard = sum(sale.terms.max_bundle > 1 and sale.terms.problem != "forest" for sale in sales)
    return in_all / max(1, hard)


def load_sales(path: FilePath) -> list[Sale]:
    """The instances of a file that should hold no bad event: one raises `ValueError`."""

    def refuse(line: int, message: str) -> None:
        raise ValueError(f"{path}, line {line}: {message}")

    return collect_sales(read_events(path), refuse)


def collect_sales(events: Iterable[tuple[int, Event]], complain: Callable[[int, str], None]) -> list[Sale]:
    """Retries count once. An event that would get an error is left out, with a complaint."""
    intakes: dict[str, Intake] = {}
    for line, event in events:
        try:
            _take(event, intakes)
        except EventError as error:
            complain(line, f"{error.code}: {error.message}")
    return [intake.sale for intake in intakes.values()]


def _take(event: Event, intakes: dict[str, Intake]) -> None:
    if isinstance(event, Invalid):
        raise EventError(event.code, event.message)
    intake = intakes.get(event.instance)
    if isinstance(event, PlainOpen):
        if intake is None:
            intakes[event.instance] = Intake(Sale(event))
        elif Terms.of(event) != intake.sale.terms:
            raise EventError("instance_conflict", "differs from the first open of this instance")
    elif intake is None:
        raise EventError("unknown_instance", f"instance: {event.instance!r} has not been opened")
    elif not isinstance(event, PlainArrival):
        intake.close()
    elif offer := intake.examine(event):
        intake.admit(event, offer)


def fingerprint(content: object) -> int:
    """Stands for bids or an answer, so that a retry is recognised without keeping them."""
    return xxh3_64_intdigest(msgspec.msgpack.encode(content))
