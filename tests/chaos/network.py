"""Faults in the network between one worker and the brokers. Each worker has a proxy of its own."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

from tests.chaos.site import TRAP_SECONDS, Site
from tests.harness.proxy import TRANSACTIONAL, Fate, Outage

# EndTxn and Produce can do the most harm. InitProducerId follows only another fault, and so comes with one.
REQUESTS = [*(name for name in TRANSACTIONAL.values() if name != "InitProducerId"), "EndTxn", "EndTxn"]
REQUESTS += ["Produce", "Fetch", "Heartbeat"]
FATES = {Fate.LOST: 1, Fate.REPLY_LOST: 1, Fate.LATE: 3, Fate.TWICE: 1, Fate.TWICE_LATE: 2}


@contextmanager
def request_astray(site: Site, seat: int, requests: list[tuple[str, Fate]]) -> Iterator[list[str]]:
    """Only those count that do strike. What is kept back stays so until the worker commits again."""
    faults = [site.proxies[seat].inject(*each) for each in requests]
    struck = [fault for fault in faults if fault.struck.wait(TRAP_SECONDS)]
    site.proxies[seat].call_off()
    site.astray.update(fault.request for fault in struck)
    yield [f"network: request {_words(fault.fate)}" for fault in struck]


@contextmanager
def outage(site: Site, seat: int, kind: Outage, node: int | None) -> Iterator[list[str]]:
    with site.proxies[seat].outage(kind, None if node is None else [node]):
        yield [f"network: {_words(kind)}, {'every' if node is None else 'one'} broker"]


def draw(rng: random.Random, seat: int) -> list[tuple]:
    """A request that goes astray, an outage, or the one and then the other."""

    def fate() -> Fate:
        return rng.choices(list(FATES), list(FATES.values()))[0]

    requests = [(rng.choice(REQUESTS), fate())]
    if requests[0][0] in TRANSACTIONAL.values() and requests[0][1] is not Fate.TWICE and rng.random() < 0.3:
        requests.append(("InitProducerId", fate()))
    astray = (request_astray, seat, requests)
    cut = (outage, seat, rng.choice(list(Outage)), rng.choice([None, rng.randrange(3)]))
    return rng.choice([[astray], [cut], [astray, cut]])


def _words(kind: Fate | Outage) -> str:
    return kind.name.lower().replace("_", " ")
