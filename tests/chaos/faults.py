"""The faults. Each is a context manager that breaks something on entry and mends it on exit."""

import random
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tests.faults import rigged
from tests.faults.trap import Trap
from tests.harness.kafka import KafkaCluster
from tests.harness.workers import Worker, Workers

SESSION_SECONDS = 4
PARTITIONS = 6
# A worker whose partitions are idle commits nothing, and so never reaches its trap.
TRAP_SECONDS = 3


class Site:
    """The brokers and workers under test. A worker that ends in any way but the planned one is noted."""

    def __init__(self, cluster: KafkaCluster, workers: Workers, directory: Path) -> None:
        self.brokers = cluster.brokers
        self.surprises: list[str] = []
        self.missed_commits = 0
        self._traps = [Trap(workers, directory / f"trap-{seat}") for seat in range(3)]
        self.seats = [self._start(seat) for seat in range(3)]

    def _start(self, seat: int) -> Worker:
        return self._traps[seat].worker(partitions=PARTITIONS, session_timeout=SESSION_SECONDS, wait=False)

    def replace(self, seat: int, *planned: int) -> None:
        worker = self.seats[seat]
        if (code := worker.wait_exit()) not in planned:
            self.surprises.append(f"{worker.log_file.name} exited with {code}: {worker.log[-500:]}")
        self.seats[seat] = self._start(seat)

    def spring(self, seat: int, action: str, step: str) -> None:
        trap, deadline = self._traps[seat], time.monotonic() + TRAP_SECONDS
        trap.set(action, step)
        while trap.is_set and time.monotonic() < deadline:
            time.sleep(0.05)
        if trap.is_set:
            trap.release()
            self.missed_commits += 1
            self.seats[seat].process.send_signal(rigged.SIGNALS[action])
        elif action == "freeze":
            trap.wait_frozen(self.seats[seat])


@contextmanager
def worker_killed(site: Site, seat: int, _: str) -> Iterator[None]:
    site.seats[seat].kill()
    yield
    site.replace(seat, -signal.SIGKILL)


@contextmanager
def worker_killed_in_a_commit(site: Site, seat: int, step: str) -> Iterator[None]:
    site.spring(seat, "die", step)
    yield
    site.replace(seat, -signal.SIGKILL)


@contextmanager
def worker_frozen_in_a_commit(site: Site, seat: int, step: str) -> Iterator[None]:
    site.spring(seat, "freeze", step)
    yield
    site.seats[seat].resume()


@contextmanager
def worker_stopped(site: Site, seat: int, _: str) -> Iterator[None]:
    (worker := site.seats[seat]).process.terminate()
    yield
    # With a broker down too, the last commit may be in doubt, which is exit code 1.
    in_doubt = worker.wait_exit() and "did not confirm" in worker.log
    site.replace(seat, 1 if in_doubt else 0)


@contextmanager
def broker_killed(site: Site, node: int) -> Iterator[None]:
    site.brokers[node].kill()
    yield
    site.brokers[node].start()


@contextmanager
def broker_stopped(site: Site, node: int) -> Iterator[None]:
    site.brokers[node].stop()
    yield
    site.brokers[node].start()


@contextmanager
def broker_frozen(site: Site, node: int) -> Iterator[None]:
    site.brokers[node].pause()
    yield
    site.brokers[node].resume()


@contextmanager
def every_broker_killed(site: Site, _: int) -> Iterator[None]:
    for broker in site.brokers:
        broker.kill()
    yield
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


def draw(rng: random.Random) -> list[tuple]:
    """One round: a fault for up to three workers, and often a broker's too. Each comes with its arguments."""

    def one_of(weights: dict):
        return rng.choices(list(weights), list(weights.values()))[0]

    seats = rng.sample(range(3), rng.choice([1, 2, 2, 3, 3]))
    faults = [(one_of(WORKER_FAULTS), seat, rng.choice(rigged.COMMIT_STEPS)) for seat in seats]
    if rng.random() < 0.5:
        faults.append((one_of(BROKER_FAULTS), rng.randrange(3)))
    return faults
