import pytest
from hypothesis import HealthCheck, settings

from tests import public_data

pytest_plugins = ["tests.harness.fixtures"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_stream():
    """The path of a public data set by name, such as "ebay". Skips the test where it is absent."""

    def find(name):
        path = public_data.FOLDER / f"{name}.jsonl.gz"
        if not path.exists():
            pytest.skip(f"the public stream {name} is absent: set {public_data.SETTING} to its folder")
        return path

    return find
