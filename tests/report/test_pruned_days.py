"""Days that have lost every table that names a vehicle still give their month its plan, its costs and its verdict."""

import json
import re

import pytest
from pytest import approx

from tests.report.names import MONTH
from wcl_pipeline.evaluation.sampled_days import SAMPLED_TABLES
from wcl_pipeline.steps.catalog import PRODUCER
from wcl_pipeline.steps.rehearsal import rehearsal


@pytest.mark.slow
@pytest.mark.parametrize(("pruned", "words"), [(2, "2 of the 4 days that count are pruned"), (4, "days are pruned")])
def test_the_report_says_what_it_could_not_work_out(sample, tmp_path, pruned, words):
    whole = json.loads((sample.built().folder("report", MONTH) / "summary.json").read_bytes())
    study = sample.copy(tmp_path)
    for table in SAMPLED_TABLES:
        for path in study.store.files(table, [f"{MONTH}-0{day + 1}" for day in range(pruned)]):
            path.unlink()
    with rehearsal(study.store) as store:
        for table in ("plan_evaluation", "plan_economics", "report"):
            store.run(PRODUCER[table], study.config(), MONTH)
        summary = json.loads((store.folder("report", MONTH) / "summary.json").read_bytes())
        page = (store.folder("report", MONTH) / "report.html").read_text(encoding="utf-8")
    found, before = summary["economics"], whole["economics"]
    for name in ("verdict", "lane_cost_per_kwh", "vehicles"):
        assert found[name] == before[name]
    assert [site["rating_kw"] for site in found["sites"]] == [site["rating_kw"] for site in before["sites"]]
    assert found["cost_per_kwh"] == approx(before["cost_per_kwh"], rel=0.1)
    assert (found["battery_kwh_with_lanes"] is None) == (pruned == 4)
    assert words in page
    assert not re.search(r"\b(nan|None)\b(?! changed)", page[page.index("<header>") : page.index("<footer")])
