"""A plain model of each instance's stock, which follows the published answers in their order."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime

from tests.harness.records import Event


def overselling(events: Sequence[Event], answers: Sequence[Event]) -> Iterator[str]:
    """A line for each award that the stock of its moment did not allow."""
    sent = defaultdict(list)
    for event in events:
        sent[event["instance"], event["type"], event.get("id")].append(event)
    stocks: dict[str, Stock] = {}
    for answer in answers:
        instance, id = answer["instance"], answer.get("id")
        if instance not in stocks:
            stocks[instance] = Stock(*sent[instance, "open", None][:1])
        stock = stocks[instance]
        if answer.get("duplicate"):
            continue
        if answer["type"] == "stocked":
            tries = sent[instance, "stock", id]
            stock.set(next((each for each in tries if each["slots"].keys() == answer["left"].keys()), {}))
        elif answer["type"] == "cancelled":
            stock.release(id)
        for award in answer.get("awards", []):
            # An id may have been tried before, at another time, and refused.
            times = [each["time"] for each in sent[instance, "arrival", id] if "time" in each]
            yield from (f"{instance}: {id} {fault}" for fault in stock.sell(id, award, times))


class Stock:
    def __init__(self, opening: Event | None = None) -> None:
        self._is_forest = (opening or {}).get("problem") == "forest"
        self._capacity: dict[str, int] = {}
        self._expires: dict[str, str] = {}
        self._held = Counter[str]()
        self._won: dict[str, list[Event]] = defaultdict(list)
        self.set(opening or {})

    def set(self, event: Event) -> None:
        self._capacity.update(Counter(event.get("slots", [])))
        self._expires.update(event.get("expires", {}))

    def release(self, id: str) -> None:
        for award in self._won.pop(id, []):
            self._held.subtract(_units(award))

    def sell(self, id: str, award: Event, times: list[str]) -> list[str]:
        faults = ["closes a cycle"] if self._is_forest and self._joined(*award["slots"]) else []
        self._won[id].append(award)
        self._held.update(_units(award))
        for slot in [] if self._is_forest else award["slots"]:
            if self._held[slot] > (capacity := self._capacity.get(slot, 0)):
                faults.append(f"makes {self._held[slot]} units held of {slot}, which has {capacity}")
            expiry = self._expires.get(slot)
            if expiry and min(map(datetime.fromisoformat, times)) >= datetime.fromisoformat(expiry):
                faults.append(f"wins {slot}, which expired at {expiry}")
        return faults

    def _joined(self, one: str, other: str) -> bool:
        neighbours = defaultdict(set)
        for start, end in (award["slots"] for awards in self._won.values() for award in awards):
            neighbours[start].add(end)
            neighbours[end].add(start)
        reached, unvisited = {one}, [one]
        while unvisited:
            unvisited += (new := neighbours[unvisited.pop()] - reached)
            reached |= new
        return other in reached


def _units(award: Event) -> dict[str, int]:
    return dict.fromkeys(award["slots"], award.get("quantity", 1))
