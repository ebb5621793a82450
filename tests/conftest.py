from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "graphtv",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("graphtv")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public measuring data, which is not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data in ../shared/data is not present")
    return folder
