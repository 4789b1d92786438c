import gzip
import itertools
import json
import re
from xml.sax.saxutils import quoteattr

import pytest

from tests.report.names import MONTH, REGIONS, STREETS
from tests.studies import copy_sample
from wcl_pipeline.steps.report import gather
from wcl_pipeline.steps.work import Work


@pytest.fixture(scope="session")
def results(sample, tmp_path_factory):
    return gather(Work(sample.config(), sample.built(), MONTH, tmp_path_factory.mktemp("staged"), ["2025-04"]))


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    """The results of the sample's last month, with awkward names for its regions and streets and a day left out."""
    study = copy_sample(tmp_path_factory.mktemp("hostile"))
    regions = json.loads((study.folder / "regions.geojson").read_text(encoding="utf-8"))
    for feature, name in zip(regions["features"], REGIONS, strict=True):
        feature["properties"]["name"] = name
    (study.folder / "regions.geojson").write_text(json.dumps(regions), encoding="utf-8")

    network = study.folder / "network.net.xml.gz"
    names = itertools.cycle(map(quoteattr, STREETS))
    text = re.sub(' name="[^"]*"', lambda _: f" name={next(names)}", gzip.decompress(network.read_bytes()).decode())
    network.write_bytes(gzip.compress(text.encode()))
    return study.update("demand.exclude_days=[2025-05-02]", "demand.coverage=2", month=MONTH).folder("report", MONTH)
