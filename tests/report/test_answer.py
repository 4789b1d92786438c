"""What the page says first, also when a plan is empty, short, partly built or thinly based."""

import html
import json
import math
import re
from dataclasses import replace

import pytest

from tests.report.names import MONTH
from wcl_pipeline.report import answer, record, wording, worth
from wcl_pipeline.report.assumptions import assumptions


def with_figures(results, table, **figures):
    return replace(results, figures={**results.figures, table: {**results.figures[table], **figures}})


def first_month(results):
    return replace(results, record=results.record[:0])


def kept(results, share):
    return replace(results, record=results.record.assign(kept_promise=share, demand_met=0.9))


def cautions(results):
    return " ".join(f"{found.title}. {found.text}" for found in answer.trust(results) if found.state == "caution")


def test_the_answer_gives_the_length_the_cost_and_the_share_of_demand(results):
    length, cost = wording.distance(results.plan["length_m"]), round(results.plan["cost"])
    assert re.fullmatch(
        rf"The plan is {length} .* at \d+ intersections, for a cost of {cost:,}\.", answer.headline(results)
    )
    assert "100% of the energy that the fleet uses" in answer.outcome(results)[0]
    assert "takes its price and power from a research paper" in cautions(results)


@pytest.mark.parametrize(
    ("table", "figures", "words"),
    [
        ("held_out_sites", {"ratio": 0.8}, "did not hold up on unseen days"),
        ("supply_curves", {"weak_share": 0.9}, "too far apart"),
        ("deployments", {"status": "feasible", "gap": 0.07}, "stopped before it finished. It is proven within 7.0%"),
        ("deployments", {"status": "feasible", "gap": None}, "near it is to the best plan is unknown"),
    ],
)
def test_a_weakness_is_a_caution(results, table, figures, words):
    results = first_month(results)
    assert words not in cautions(results)
    assert words in cautions(with_figures(results, table, **figures))


def test_the_assurance_follows_the_checks(results):
    results = first_month(results)
    assert answer.assurance(results).startswith("The energy held up")
    assert "too thin" in answer.assurance(with_figures(results, "supply_curves", weak_share=0.9))
    assert "sketch" in answer.assurance(with_figures(results, "held_out_sites", ratio=1.2))


def test_a_later_month_replaces_alternate_days_as_the_test(results):
    lucky = with_figures(kept(results, 0.91), "held_out_sites", ratio=1.0)
    told = "On the driving of May 2025, the plan of April 2025 kept 91% of its promise and met 90% of demand."
    assert answer.assurance(lucky) == told
    assert f"fell short of its promise. {told} Expect as much" in cautions(lucky)
    assert "fell short" not in cautions(kept(results, 0.97))


def test_no_change_is_a_headline_and_changes_are_counted(results):
    same = with_figures(results, "plan_changes", added=0, dropped=0, resized=0)
    assert record.change(same) == "No change is needed: the plan of April 2025 stands."
    assert record.change(with_figures(same, "plan_changes", added=1, resized=2)).endswith(
        "April 2025: 1 site added and 2 sites resized."
    )
    assert record.change(with_figures(same, "plan_changes", earlier_month=None)) == ""


def test_only_the_papers_report_points_to_the_other_method(results, sample):
    standing = replace(results, config=sample.config("plan.method=standing"))
    assert ['plan.method = "standing"' in str(answer.trust(one)) for one in (results, standing)] == [True, False]


def test_a_standing_plan_states_its_markdown(results, sample):
    standing = with_figures(
        replace(results, config=sample.config("plan.method=standing")), "promise_trials", markdown=0.085
    )
    assert "91.5% of the pooled energy" in [value for _, _, value in assumptions(standing)]


def test_a_region_left_short_is_named_though_the_total_is_met(results):
    balance = results.balance.assign(supply_kwh_per_day=results.balance.demand_kwh_per_day * [0.4, 1.3, 1.3])
    assert f"below local demand in {balance.region[0]} (40%)." in " ".join(
        answer.outcome(replace(results, balance=balance))
    )


def test_a_plan_that_gives_less_than_the_baseline_says_why(results):
    beaten = replace(results, layouts=results.layouts.assign(measured_kwh_per_day=[20.0, 100, 0]))
    assert "0.2 times as much" in " ".join(answer.outcome(beaten))
    assert ["larger regions" in " ".join(answer.outcome(one)) for one in (results, beaten)] == [False, True]


def test_a_baseline_that_ran_out_of_approaches_is_not_called_the_same_money(results):
    cheaper = replace(results, layouts=results.layouts.assign(cost=[100.0, 47, 0]))
    assert "only 47% of the money could be spent" in " ".join(answer.outcome(cheaper))
    assert ["the same money" in " ".join(answer.outcome(one)) for one in (results, cheaper)] == [True, False]


def test_a_promise_that_was_far_too_low_is_a_caution_too(results):
    assert ["far more than it promised" in cautions(kept(results, share)) for share in (1.04, 1.53)] == [False, True]


def test_the_spread_is_measured_from_the_estimate_though_the_interval_ends_at_nothing(results):
    layouts = results.layouts.assign(low_kwh_per_day=0.0, measured_kwh_per_day=100.0, high_kwh_per_day=310.0)
    assert "could move the total by up to 210%" in cautions(replace(results, layouts=layouts))


def test_days_that_share_no_hour_still_have_their_own(results):
    days = results.days.assign(usual_hours=0, hours=9)
    assert "typical day has data in 9 hours" in str(answer.trust(replace(results, days=days)))


@pytest.mark.parametrize(
    ("lanes_saved", "assumed", "is_told"), [(1.3, True, True), (4, True, False), (1.3, False, False)]
)
def test_a_verdict_that_rests_on_assumed_lane_counts_says_where_it_turns(results, lanes_saved, assumed, is_told):
    sites, economics, config = (
        results.sites.assign(lanes_assumed=assumed, lanes_equipped=1),
        results.economics,
        results.config,
    )
    lane_cost_per_year = sites.length_m.sum() * config.plan.cost_per_m * config.economics.daily_share * 365
    economics = economics.copy()
    economics[["verdict", "saving_per_year"]] = "worth_it", lanes_saved * lane_cost_per_year
    said = " ".join(worth.reasons(replace(results, sites=sites, economics=economics)))
    assert ("Count the lanes first" in said, "have 2.3 on average, for the 1.0 assumed" in said) == (is_told, is_told)


def test_the_verdict_says_how_the_fleet_follows_from_the_tracked_vehicles(results, sample):
    economics = results.economics.copy()
    economics["vehicles"] = 6300
    scaled = replace(results, economics=economics, config=sample.config("demand.fleet_scale=350"))
    assert "6,300 vehicles (350 times the 18 tracked on the busiest day)" in worth.reasons(scaled)[0]
    assert "set demand.fleet_scale" in " ".join(worth.reasons(results))


def test_close_prices_are_never_shown_as_equal():
    assert wording.told_apart(0.1512, 0.15) == ("0.151", "0.150")
    assert wording.told_apart(0.31, 0.45) == ("0.31", "0.45")


def test_the_break_even_fleet_is_the_first_whole_number_that_pays(results):
    economics = results.economics.copy()
    economics["break_even_vehicles"] = 82.2
    assert "break even at about 83 vehicles" in worth.reasons(replace(results, economics=economics))[0]


@pytest.mark.parametrize(("more_energy", "is_close"), [(1.04, True), (0.96, True), (1.06, False), (math.nan, False)])
def test_a_verdict_that_turns_within_the_interval_is_a_close_call(results, more_energy, is_close):
    kwh = results.plan["supply_kwh_per_day"]
    layouts = results.layouts.assign(low_kwh_per_day=0.95 * kwh, high_kwh_per_day=1.05 * kwh)
    levers = results.levers.assign(turns_at=results.levers.value * more_energy)
    assert ("close call" in " ".join(worth.reasons(replace(results, layouts=layouts, levers=levers)))) == is_close


@pytest.mark.parametrize(("limit", "is_told"), [((), True), (("plan.max_cost_per_kwh=0.3",), False)])
def test_a_plan_that_loses_names_the_limit_that_would_build_only_what_pays(results, sample, limit, is_told):
    economics = results.economics.copy()
    losing = {"verdict": "not_worth_it", "best_first_sites": 0, "plug_in_per_kwh": 0.45, "electricity_per_kwh": 0.12}
    economics[list(losing)] = list(losing.values())
    said = worth.reasons(replace(results, economics=economics, config=sample.config("plan.method=standing", *limit)))
    assert ("set plan.max_cost_per_kwh = 0.33." in " ".join(said)) == is_told
    assert ("A larger fleet would get more lanes" in " ".join(said)) != is_told


def test_numbers_are_rounded_for_reading_but_never_to_all_or_nothing():
    assert [wording.amount(x) for x in (0, 0.04567, 12.0, 999.6, 43326.9, None)] == [
        "0",
        "0.0457",
        "12",
        "1,000",
        "43,327",
        "–",
    ]
    assert [wording.figure(x) for x in (12.0, 12)] == ["12.0", "12"]
    assert [wording.percent(x) for x in (0, 0.001, 0.996, 0.9999, 1, math.nan)] == [
        "0%",
        "<1%",
        "99.6%",
        "99.9%",
        "100%",
        "–",
    ]
    assert (wording.large(1_498_998), wording.distance(34_516), wording.heading(350)) == (
        "1.5 million",
        "34.5 km",
        "north",
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["plan.budget=0"], ["This plan builds no lanes.", "0% of the energy", "the budget allow"]),
        (["demand.coverage=50"], ["the target, which is set at 5,000%", "cannot meet the demand"]),
        (["supply.source=queue_model"], ["That is the queue model's figure. By where the fleet really stood"]),
        (
            ["demand.exclude_days=[2025-05-01, 2025-05-02, 2025-05-04]"],
            [
                "too thin to settle single sites",
                "Day-to-day spread unknown",
                "That needs 4 days, and this month has 1",
            ],
        ),
        (["plan.built=built.csv", "demand.coverage=0.5"], ["Build nothing more", "already built"]),
    ],
    ids=["no money", "short", "queue model", "one day", "all built"],
)
def test_an_unusual_plan_is_told_as_it_is(sample, tmp_path, settings, words):
    plan = (sample.built().folder("report", MONTH) / "deployment.csv").read_bytes()
    study = sample.copy(tmp_path)
    (study.folder / "built.csv").write_bytes(plan)
    folder = study.update(*settings, month=MONTH).folder("report", MONTH)
    page = (folder / "report.html").read_text(encoding="utf-8")
    text = html.unescape(re.sub("<[^>]*>", " ", page[page.index("<header>") : page.index("<footer")]))
    assert [phrase for phrase in words if phrase not in text] == []
    assert not re.search(r"\b(nan|inf|None)\b(?! changed)", text)
    assert (
        json.loads((folder / "summary.json").read_text(encoding="utf-8"), parse_constant=pytest.fail)["month"] == MONTH
    )
