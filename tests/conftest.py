import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["tests.studies", "tests.small"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real and simulated studies, which is not part of the project."""
    folder = Path(os.environ.get("WCL_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no test data at {folder}; set WCL_TEST_DATA")
    return folder.resolve()
