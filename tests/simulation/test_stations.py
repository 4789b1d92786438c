import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from wcl_pipeline.errors import InputError
from wcl_pipeline.simulation.stations import SHORTEST_PIECE_M, cut_into_pieces, read_plans

PLAN = """<additional>
  <chargingStation id="a" lane="AB_0" startPos="70" endPos="100" power="100000" efficiency="0.8">
    <param key="approach_id" value="B-E"/><param key="region" value="city"/>
    <param key="site_kwh_per_day" value="12"/><param key="fleet_scale" value="1"/>
  </chargingStation>
</additional>"""


@settings(max_examples=40)
@given(st.lists(st.tuples(st.sampled_from("ab"), st.floats(0, 100), st.floats(1, 100)), min_size=1, max_size=6))
def test_pieces_never_overlap_and_add_up_to_each_station(spans):
    stations = pd.DataFrame(
        [(lane, start_m, start_m + length_m) for lane, start_m, length_m in spans], columns=["lane", "start_m", "end_m"]
    )
    pieces = cut_into_pieces(stations)
    covered_m = (pieces.end_m - pieces.start_m).groupby(pieces.station).sum()
    assert covered_m.tolist() == approx((stations.end_m - stations.start_m).tolist(), abs=2 * SHORTEST_PIECE_M)
    for _, lane in pieces.drop_duplicates("piece").sort_values("start_m").groupby("lane"):
        assert (lane.start_m.to_numpy()[1:] >= lane.end_m.to_numpy()[:-1]).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "No such file"),
        ("approach_id,lanes", "not a file of SUMO charging stations"),
        ("<additional/>", "has no chargingStation"),
        (PLAN.replace("site_kwh_per_day", "other"), "has no site_kwh_per_day"),
        (PLAN.replace('"70"', '"170"'), "runs from 170 to 100 m"),
        (PLAN.replace("AB_0", "XY_0"), "has no lane XY_0"),
        (PLAN.replace("100000", "22000"), "power or efficiency differs"),
    ],
)
def test_a_plan_that_cannot_be_measured_is_named_with_the_cause(tmp_path, text, cause):
    (tmp_path / "good.xml").write_text(PLAN)
    if text:
        (tmp_path / "bad.xml").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.xml: .*{cause}"):
        read_plans([tmp_path / "good.xml", tmp_path / "bad.xml"], {"AB_0"})


def test_a_plan_given_twice_counts_once(tmp_path):
    (tmp_path / "plan.xml").write_text(PLAN)
    assert len(read_plans([tmp_path / "plan.xml"] * 2, {"AB_0"})) == 1
