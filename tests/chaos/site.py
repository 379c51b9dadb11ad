"""The brokers, workers and proxies under test."""

import time
from collections import Counter
from pathlib import Path

from tests.faults import rigged
from tests.faults.trap import Trap
from tests.harness.kafka import KafkaCluster
from tests.harness.proxy import Proxy
from tests.harness.workers import Worker, Workers

SESSION_SECONDS = 4
PARTITIONS = 6
# A worker whose partitions are idle commits nothing, and so never reaches its trap.
TRAP_SECONDS = 3


class Site:
    """A worker that ends in any way but the planned one is noted."""

    def __init__(self, cluster: KafkaCluster, workers: Workers, directory: Path) -> None:
        self.brokers = cluster.brokers
        self.surprises: list[str] = []
        self.missed_commits = 0
        self.astray = Counter[str]()
        """The requests that faults have struck, by name."""
        self.proxies = [workers.enter_context(Proxy(cluster.address)) for _ in range(3)]
        self._traps = [Trap(workers, directory / f"trap-{seat}") for seat in range(3)]
        self.seats = [self._start(seat) for seat in range(3)]

    def _start(self, seat: int) -> Worker:
        return self._traps[seat].worker(
            broker=self.proxies[seat].address,
            partitions=PARTITIONS,
            session_timeout=SESSION_SECONDS,
            wait=False,
        )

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
