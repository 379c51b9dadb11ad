import json
import uuid
from dataclasses import dataclass
from urllib.parse import urlencode

import pytest

from tests.harness.bidders import Bidders
from tests.harness.waiting import wait_until
from tests.harness.workers import Worker, Workers


@dataclass
class Fleet:
    workers: list[Worker]
    bidders: Bidders

    def ask(self, route, worker=0, **parameters):
        """The status and the JSON."""
        status, body = self.workers[worker].get(f"/api/{route}?{urlencode(parameters)}")
        return status, json.loads(body)

    def sell(self, events):
        self.bidders.send(events)
        self.bidders.wait_answered()

    def is_settled(self):
        seen = [self.ask("overview", worker)[1] for worker in range(len(self.workers))]
        return all(each["complete"] and len(each["workers"]) == len(self.workers) for each in seen)


@pytest.fixture(scope="module")
def fleet(apache_kafka, broker, tmp_path_factory):
    """Two workers that share four partitions."""
    app_id = f"test-{uuid.uuid4().hex[:12]}"
    with (
        Workers(broker, app_id, tmp_path_factory.mktemp("workers")) as workers,
        Bidders(broker, app_id) as bidders,
    ):
        started = [
            workers.start("--accept-events", "--copy-header", "x-order", session_timeout=30, wait=False)
            for _ in range(2)
        ]
        fleet = Fleet([worker.wait_ready() for worker in started], bidders)
        wait_until(fleet.is_settled, "the workers to share the partitions")
        yield fleet
        assert "Traceback" not in workers.logs()
