import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.town import Town

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


def pytest_configure(config):
    """What the tests prepare from maps stays out of the user's own cache."""
    os.environ["FOGFLEET_CACHE_DIR"] = str(config.cache.mkdir("travel"))


@pytest.fixture
def town():
    """One zone with one station, `s1`, of one 60 kW EVSE at km 0."""
    return Town()


@pytest.fixture
def scenarios():
    """The folder of full-size city days, which are too large to keep here."""
    folder = Path(__file__).parents[2] / "shared" / "scenarios"
    if not folder.is_dir():
        pytest.skip("the full-size scenarios do not lie beside this checkout")
    return folder
