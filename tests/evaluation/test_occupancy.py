"""What a limit on a site's power lets through, and the supply that a site needs."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from wcl_pipeline.config import SupplySettings
from wcl_pipeline.estimation.occupancy import Occupancy, capped_curves

SUPPLY = SupplySettings(power_kw=20, efficiency=0.5)  # a vehicle gains 10 kWh an hour


def flows(hours=range(24), approach_id="a", passes=10_000):
    """Half of the passes stop, so a queue stands for half of the cycle."""
    counts = {"passes": passes, "stops": passes // 2, "seconds": 20.0 * passes}
    return pd.DataFrame({"approach_id": approach_id, "hour": list(hours), **counts})


def site(length_m, lanes=1, traffic=None):
    sites = pd.DataFrame({"approach_id": ["a"], "length_m": length_m, "lanes_equipped": lanes})
    return Occupancy.of(sites, flows() if traffic is None else traffic, SUPPLY)


def served(occupancy, offered_kwh, limit_kw):
    return occupancy.served_kwh(np.array([offered_kwh], float), limit_kw)[0]


def test_vehicles_share_the_limit():
    """Four places, full for two hours, would take 80 kWh. 50 kW for those hours gives 50, and 99% of it needs 49.5."""
    full = site(14, lanes=2, traffic=flows([8, 9]))
    assert [served(full, 80, limit_kw) for limit_kw in (None, 80, 50)] == approx([80, 80, 50])
    assert [full.rating_kw(np.array([80.0]), limit_kw)[0] for limit_kw in (None, 50)] == approx([79.2, 49.5])


def test_a_lone_vehicle_loses_only_to_a_limit_below_its_own_power():
    assert [served(site(7), 30, limit_kw) for limit_kw in (20, 5)] == approx([30, 7.5])
    assert site(70).rating_kw(np.array([0.01]), None) == approx(19.8, abs=0.01)


def test_a_few_centimetres_more_of_lane_hold_nobody_more():
    assert [site(length_m).places[0] for length_m in (0, 0.5, 14, 14.03, 16)] == [0, 1, 2, 2, 3]


def test_vehicles_bunch_at_red():
    """Two places, each taken with chance q, and power for one: the second vehicle's q x q is lost, of 2 q.

    q is a tenth on average. A fifth of that is even; the rest rises from nothing through half of the cycle, to four
    times its mean. So the mean of q x q is 0.01 x (0.04 + 0.32 + 0.64 x 8 / 3), twice that of an even flow.
    """
    lost = 0.01 * (0.04 + 0.32 + 0.64 * 8 / 3) / 0.2
    assert served(site(14), 48, 20) == approx(48 * (1 - lost), rel=1e-3)


def test_a_few_passes_make_no_rush_hour_and_many_do():
    city = flows(approach_id="other")
    rare, even, often = (
        site(70, traffic=pd.concat([city, own])) for own in (flows([8], passes=2), flows(), flows([8]))
    )
    assert served(rare, 100, 40) == approx(served(even, 100, 40), rel=0.02)
    assert served(often, 100, 40) < 0.5 * served(even, 100, 40)


@settings(max_examples=40)
@given(st.floats(1, 120), st.integers(1, 4), st.floats(0.01, 5000), st.floats(1, 500))
def test_nothing_passes_the_limit(length_m, lanes, offered_kwh, limit_kw):
    occupancy = site(length_m, lanes, flows(range(6, 20)))
    served_kwh = served(occupancy, offered_kwh, limit_kw)
    assert served_kwh <= min(offered_kwh, 14 * limit_kw * SUPPLY.efficiency) * (1 + 1e-9)
    assert served_kwh <= served(occupancy, offered_kwh, 2 * limit_kw) * (1 + 1e-3)
    assert 0 < occupancy.rating_kw(np.array([offered_kwh]), limit_kw)[0] <= limit_kw
    again_kwh = occupancy.offered_kwh(np.array([served_kwh]), limit_kw)[0]
    assert served(occupancy, again_kwh, limit_kw) == approx(served_kwh, rel=1e-6)


def test_curves_lose_what_is_withheld_and_still_rise():
    lengths_m = np.arange(0, 60, 2.0)
    curves = pd.DataFrame(
        {"approach_id": "a", "length_m": lengths_m, "measured_kwh": 40 * np.minimum(lengths_m, 20) ** 0.5}
    )
    capped = capped_curves(curves, pd.Series({"a": 2}), flows(), SUPPLY, 40).measured_kwh
    assert capped.is_monotonic_increasing
    assert 2 * capped[10] == approx(served(site(20, lanes=2), 2 * curves.measured_kwh[10], 40), rel=0.02)
    assert capped[10] < 0.8 * curves.measured_kwh[10]
    assert capped_curves(curves, pd.Series({"a": 2}), flows(), SUPPLY, 1e4).measured_kwh.tolist() == approx(
        curves.measured_kwh.tolist()
    )
