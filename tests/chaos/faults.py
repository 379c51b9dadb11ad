"""Faults in the processes, and the draw of each round.

A fault is a context manager. It breaks something, yields the names to count it under, and repairs it.
"""

import random
import signal
from collections.abc import Iterator
from contextlib import contextmanager

from tests.chaos import network
from tests.chaos.site import Site
from tests.faults import rigged


@contextmanager
def worker_killed(site: Site, seat: int, _: str) -> Iterator[list[str]]:
    site.seats[seat].kill()
    yield ["worker killed"]
    site.replace(seat, -signal.SIGKILL)


@contextmanager
def worker_killed_in_a_commit(site: Site, seat: int, step: str) -> Iterator[list[str]]:
    site.spring(seat, "die", step)
    yield ["worker killed in a commit"]
    site.replace(seat, -signal.SIGKILL)


@contextmanager
def worker_frozen_in_a_commit(site: Site, seat: int, step: str) -> Iterator[list[str]]:
    site.spring(seat, "freeze", step)
    yield ["worker frozen in a commit"]
    site.seats[seat].resume()


@contextmanager
def worker_stopped(site: Site, seat: int, _: str) -> Iterator[list[str]]:
    (worker := site.seats[seat]).process.terminate()
    yield ["worker stopped"]
    # With a broker down too, the last commit may be in doubt, which is exit code 1.
    in_doubt = worker.wait_exit() and "did not confirm" in worker.log
    site.replace(seat, 1 if in_doubt else 0)


@contextmanager
def broker_killed(site: Site, node: int) -> Iterator[list[str]]:
    site.brokers[node].kill()
    yield ["broker killed"]
    site.brokers[node].start()


@contextmanager
def broker_stopped(site: Site, node: int) -> Iterator[list[str]]:
    site.brokers[node].stop()
    yield ["broker stopped"]
    site.brokers[node].start()


@contextmanager
def broker_frozen(site: Site, node: int) -> Iterator[list[str]]:
    site.brokers[node].pause()
    yield ["broker frozen"]
    site.brokers[node].resume()


@contextmanager
def every_broker_killed(site: Site, _: int) -> Iterator[list[str]]:
    for broker in site.brokers:
        broker.kill()
    yield ["every broker killed"]
    for broker in site.brokers:
        broker.launch()
    for broker in site.brokers:
        broker.wait_ready()


WORKER_FAULTS = {
    worker_killed: 1,
    worker_killed_in_a_commit: 3,
    worker_frozen_in_a_commit: 4,
    worker_stopped: 2,
}
BROKER_FAULTS = {broker_killed: 4, broker_stopped: 1, broker_frozen: 4, every_broker_killed: 1}


def draw(rng: random.Random, network_share: float) -> list[tuple]:
    """One round: faults for two or three workers, and often a broker's too. Each comes with its arguments.

    The odds lean so as to keep `network_share`, of the faults so far, just over a half.
    """

    def one_of(weights: dict):
        return rng.choices(list(weights), list(weights.values()))[0]

    faults = []
    for seat in rng.sample(range(3), rng.choice([2, 3, 3, 3])):
        if rng.random() < (0.7 if network_share < 0.52 else 0.3):
            faults += network.draw(rng, seat)
        else:
            faults.append((one_of(WORKER_FAULTS), seat, rng.choice(rigged.COMMIT_STEPS)))
    if rng.random() < 0.4:
        faults.append((one_of(BROKER_FAULTS), rng.randrange(3)))
    return faults
