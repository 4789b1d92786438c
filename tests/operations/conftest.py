import pytest

from tests.operations.small import write_small
from tests.studies import shared_study


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    """The small study, built in one go, for other builds to be compared with."""
    study = shared_study(tmp_path_factory, "small", write_small)
    study.built()
    return study


@pytest.fixture
def built(clean, tmp_path):
    """A finished copy to change."""
    study = clean.copy(tmp_path / "study")
    study.update()
    return study
