"""The annuity, the price of a kWh, the order of building and the break-even fleet, worked by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tests.evaluation.settings import settings
from wcl_pipeline.config import EconomicsSettings, load_config
from wcl_pipeline.errors import InputError
from wcl_pipeline.estimation.occupancy import Occupancy
from wcl_pipeline.evaluation import verdict
from wcl_pipeline.evaluation.appraisal import Appraisal
from wcl_pipeline.evaluation.fleet import Fleet, gains_at_most
from wcl_pipeline.evaluation.prices import capital_per_kwh, in_build_order, new_shares

# Capital costs a tenth a year. A kWh costs 0.10 to put in by lane and 0.40 by cable. A receiver is 1 a day.
PRICES = (
    *("economics.life_years=10", "economics.discount_rate=0", "economics.upkeep_share=0"),
    *("economics.electricity_cost_per_kwh=0.08", "economics.cost_per_receiver=3650", "plan.cost_per_m=3650"),
    *("economics.plug_in_cost_per_kwh=0.2", "economics.driver_cost_per_hour=10"),
)
EVEN_DAY = pd.DataFrame({"approach_id": "a", "hour": range(24), "passes": 100, "stops": 60, "seconds": 100.0})


def appraised(*overrides, built=(False, False), used_kwh=50):
    """Ten vehicles. Site a is 20 m for 80 kWh a day, and b 80 m for 20: at 1 a metre a day."""
    config = settings(*PRICES, *overrides)
    sites = pd.DataFrame({"approach_id": [*"ab"], "length_m": [20.0, 80], "energy_kwh_per_day": [80.0, 20]})
    sites = sites.assign(intersection_id=sites.approach_id, lanes_equipped=1, built=built)
    sites = sites.assign(built_m=sites.length_m * sites.built, new_share=1.0 - sites.built)
    sites["cost"] = (sites.length_m * config.plan.cost_per_m + config.plan.cost_per_site) * ~sites.built
    sites["expected_kwh"] = sites["energy_kwh_per_day"] = sites.energy_kwh_per_day * config.demand.fleet_scale
    sites = in_build_order(sites, together=False)
    fleet = Fleet(10, 10, 1, gains_at_most(used_kwh))
    appraisal = Appraisal(sites, Occupancy.of(sites, EVEN_DAY, config.supply), fleet, config)
    by_site, levers = verdict.site_rows(appraisal, 200), appraisal.levers()
    return pd.Series(verdict.plan_row(appraisal, by_site, levers)), by_site, levers.set_index("setting")


def test_the_annuity():
    """1,000,000 over ten years at 5% is 129,504.57 a year, and upkeep 20,000 more."""
    economics = EconomicsSettings(life_years=10, discount_rate=0.05, upkeep_share=0.02)
    assert economics.annuity == approx(0.12950457)
    assert capital_per_kwh(1e6, 1000, economics) == approx(149_504.57 / 365_000)
    assert EconomicsSettings(life_years=8, discount_rate=0).annuity == 0.125
    assert np.isnan(capital_per_kwh(1e6, 0, economics))


@given(st.integers(1, 100), st.floats(0, 0.99))
def test_the_annuitys_payments_are_worth_the_capital(years, rate):
    annuity = EconomicsSettings(life_years=years, discount_rate=rate).annuity
    assert sum(annuity / (1 + rate) ** year for year in range(1, years + 1)) == approx(1)


def test_the_whole_price_and_the_break_even_fleet():
    """Each vehicle takes 10 kWh and saves 10 x 0.30 - 1 = 2 a day, so the lanes' 100 a day take 50 vehicles."""
    found, by_site, _ = appraised()
    assert (found.lane_cost_per_kwh, found.cost_per_kwh, found.plug_in_per_kwh) == approx((1, 1 + 0.1 + 0.1, 0.4))
    assert (found.verdict, found.saving_per_year, found.break_even_vehicles) == (
        "not_worth_it",
        approx(-80 * 365),
        approx(50),
    )
    assert by_site.lane_cost_per_kwh.tolist() == approx([0.25, 4])
    assert (found.plug_in_kwh_saved_per_vehicle, found.plug_in_minutes_saved_per_vehicle) == approx((10, 12))
    assert [appraised(f"demand.fleet_scale={scale}")[0].verdict for scale in (4.9, 5.1)] == ["not_worth_it", "worth_it"]


def test_only_what_batteries_take_counts():
    """At 5 kWh a vehicle, each saves 0.5 a day. At 3, it does not pay for its own receiver."""
    found = appraised("plan.cost_per_m=365", used_kwh=5)[0]
    assert (found.lane_cost_per_kwh, found.lanes_per_kwh, found.taken_share) == approx((0.1, 0.2, 0.5))
    assert found.break_even_vehicles == approx(20)
    assert np.isnan(appraised(used_kwh=3)[0].break_even_vehicles)


def test_a_limit_on_power_and_a_full_lane_put_off_the_break_even():
    assert appraised("plan.max_site_kw=100")[0].break_even_vehicles > 51
    assert np.isnan(appraised("plan.max_site_kw=5")[0].break_even_vehicles)
    # 3 places at 80 kW hold 5,760 kWh a day, of the 8,000 asked of site a.
    assert appraised("demand.fleet_scale=100")[0].room_share == approx((5760 + 2000) / 10_000)


def test_a_first_stage_can_pay_where_the_whole_does_not():
    """With 20 vehicles, site a earns 160 x 0.30 against 20 for itself and 20 for receivers."""
    found, by_site, _ = appraised("demand.fleet_scale=2")
    assert (found.verdict, found.best_first_sites, found.best_saving_per_year) == ("not_worth_it", 1, approx(8 * 365))
    assert by_site.running_demand_share.tolist() == approx([0.8, 1])


def test_built_lanes_do_not_pay_for_new_ones():
    found = appraised("demand.fleet_scale=6", built=(True, False))[0]
    assert (found.verdict, found.cost_per_kwh) == ("not_worth_it", approx(80 / 120 + 0.1))
    assert found.lane_cost_per_kwh == approx(80 / 600)
    assert appraised(built=(True, True))[0].verdict == "nothing_new"


def test_each_lever_turns_where_the_saving_is_nothing():
    """With 100 vehicles and 10 a day for each intersection, 80 a day are left."""
    levers = appraised("demand.fleet_scale=10", "plan.cost_per_site=36500")[2]
    expected = {
        "plan.cost_per_m": 3650 * 1.8,
        "plan.cost_per_site": 36500 * 5,
        "economics.plug_in_cost_per_kwh": 0.12,
        "economics.upkeep_share": 0.1 * 80 / 220,
        "supply.power_kw": 100 * 220 / 300,
    }
    assert levers.turns_at[list(expected)].to_dict() == approx(expected)
    swings = (levers.extra_per_kwh_at_high - levers.extra_per_kwh_at_low).abs().round(6)
    assert swings.is_monotonic_decreasing
    assert swings["plan.cost_per_m"] == approx(0.15)


def test_sites_that_share_an_intersections_cost_are_built_together():
    sites = pd.DataFrame({"approach_id": [*"abcde"], "intersection_id": [*"xxyzz"], "cost": [10.0, 50, 20, 0, 9]})
    sites = sites.assign(energy_kwh_per_day=[10.0, 10, 10, 1, 0], new_share=1.0)
    assert "".join(in_build_order(sites, together=False).approach_id) == "dacbe"
    together = in_build_order(sites, together=True)
    assert ("".join(together.approach_id), together.stage.tolist()) == ("dcabe", [0, 1, 2, 2, 3])


def test_a_lengthened_lane_is_credited_with_what_its_new_metres_give():
    curves = pd.DataFrame({"approach_id": "a", "length_m": [0, 10, 30], "measured_kwh": [0, 8, 10]})
    sites = pd.DataFrame({"approach_id": [*"aaab"], "built_m": [0, 20, 60, 20], "cost": [6, 4, 0, 4]})
    sites = sites.assign(length_m=30, lanes_equipped=2, measured_kwh_per_day=[20, 20, 20, 0])
    assert new_shares(sites, curves).tolist() == approx([1, 0.2, 0, 2 / 3])


def test_dollar_defaults_under_another_currency_are_named():
    [warning] = verdict.about_currency(settings("economics.currency=CNY", "economics.cost_per_receiver=9000"))
    assert "economics.electricity_cost_per_kwh, economics.plug_in_cost_per_kwh." in warning
    assert not list(verdict.about_currency(settings("economics.currency=USD")))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("economics.life_years=-15", "greater than or equal to 1"),
        ("economics.discount_rate=5", "For 5%, write 0.05"),
        ("economics.discount_rate=nan", "finite"),
        ("economics.upkeep_share=2", "For 2%, write 0.02"),
        ("economics.upkeep_share=-0.1", "0 or more"),
        ("economics.plug_in_power_kw=0", "greater than 0"),
        ("economics.cost_per_receiver=-1", "greater than or equal to 0"),
        ("plan.max_site_kw=0", "greater than 0"),
    ],
)
def test_a_bad_value_is_refused_by_name(sample, setting, words):
    with pytest.raises(InputError, match=f"{setting.partition('=')[0]} = .* is refused: .*{words}"):
        load_config(sample.path, [setting])
