import pytest

from tests.faults.trap import Trap
from tests.harness.proxy import Proxy


@pytest.fixture
def trap(apache_kafka, workers, tmp_path):
    return Trap(workers, tmp_path / "trap")


@pytest.fixture
def proxy(apache_kafka, broker):
    with Proxy(broker) as proxy:
        yield proxy
