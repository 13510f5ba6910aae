import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers

from tests.town import Town

# Hypothesis also draws the constants of whichever modules are imported, so examples would hang on the tests' order.
providers._get_local_constants = providers.Constants
# Shrinking a whole replay takes minutes. `--hypothesis-profile=default` brings it back.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=HealthCheck,
    phases=[Phase.explicit, Phase.generate],
)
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
