"""The answer in plain words: what to build, what it gives, and how far to trust that."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from wcl_pipeline.estimation.cautions import FEWEST_PASSES, MOST_WEAK
from wcl_pipeline.evaluation import held_out
from wcl_pipeline.evaluation.habits import MOST_FROM_ONE_VEHICLE
from wcl_pipeline.evaluation.scoring import CONFIDENCE, FEWEST_DAYS, MAXFLOW, PLAN
from wcl_pipeline.evaluation.track_record import TOLERANCE
from wcl_pipeline.report import record
from wcl_pipeline.report.results import Results
from wcl_pipeline.report.wording import amount, count, distance, money, percent, ratio
from wcl_pipeline.report.worth import from_the_paper, reasons, verdict

_THIN_SHARE = 0.2  # of the energy, from sites with few passes
_MOST_OF_THE_DRIVING = 0.95
_SMALL_REGION = 0.01  # of the demand
_SLIGHT_SHORTFALL = 0.001  # of the demand, which the warnings alone tell
_NAMED_REGIONS = 3
_MOST_OF_A_DAY_H = 20


@dataclass(frozen=True)
class Finding:
    state: Literal["good", "caution", "unknown", "note"]
    title: str
    text: str


def in_words(results: Results) -> dict[str, str]:
    """What the report, the workbook and the index all open with. A part that has nothing to say is empty."""
    return {
        "verdict": verdict(results),
        "reasons": " ".join(reasons(results)),
        "plan": headline(results),
        "outcome": " ".join(outcome(results)),
        "assurance": assurance(results),
        "change": record.change(results),
    }


def headline(results: Results) -> str:
    sites = results.sites
    new = sites[sites.cost > 0]
    if new.empty:
        return "Build nothing more than the lanes already there." if len(sites) else "This plan builds no lanes."
    lane = distance((new.length_m * new.lanes_equipped - new.built_m).sum())
    junctions = count(new.intersection_id.nunique(), "intersection")
    cost = money(results.plan["cost"], results.config.economics.currency)
    return (
        f"The plan is {lane} of {'new' if sites.built.any() else 'charging'} lane at {junctions}, for a cost of {cost}."
    )


def outcome(results: Results) -> list[str]:
    """A few sentences on the energy: against demand, region by region, and against MaxFlow."""
    plan, config = results.plan, results.config
    supply_kwh, demand_kwh = plan["supply_kwh_per_day"], plan["demand_kwh_per_day"]
    measured_kwh, maxflow_kwh = results.layouts.measured_kwh_per_day[[PLAN, MAXFLOW]]
    need = "the energy that the fleet uses on the mapped roads"
    if config.demand.coverage != 1:
        need = f"the target, which is set at {percent(config.demand.coverage)} of {need}"
    existing = int(results.sites.built.sum())
    subject = f"With the {count(existing, 'site')} already built, the lanes" if existing else "The lanes"
    said = [f"{subject} would give {amount(supply_kwh)} kWh a day: {percent(ratio(supply_kwh, demand_kwh))} of {need}."]
    if config.supply.source != "measured":
        said.append(
            f"That is the queue model's figure. By where the fleet really stood they would give "
            f"{amount(measured_kwh)} kWh, or {percent(ratio(measured_kwh, demand_kwh))}."
        )
    if supply_kwh < demand_kwh * (1 - _SLIGHT_SHORTFALL):
        limit = "these settings allow" if config.plan.budget is None else "these settings and the budget allow"
        said.append(f"The plan falls {amount(demand_kwh - supply_kwh)} kWh a day short of demand with what {limit}.")
    if (covered := results.economics.driving_covered_share) < _MOST_OF_THE_DRIVING:
        said.append(
            f"The plan sees {percent(covered)} of this month's driving: the rest is off the map or its regions, or "
            "falls in long gaps of the GPS."
        )
    said += _short_regions(results.balance)
    if maxflow_kwh > 0:
        spent = ratio(results.layouts.cost[MAXFLOW], results.layouts.cost[PLAN])
        rival = "the same money spent on the busiest lanes"
        if spent < 1 - TOLERANCE:
            rival = f"long lanes on the busiest approaches, on which only {percent(spent)} of the money could be spent"
        said.append(
            f"On this month's driving, the plan gives {measured_kwh / maxflow_kwh:.1f} times as much as {rival}."
        )
        if measured_kwh < (1 - held_out.TOLERANCE) * maxflow_kwh and len(results.balance) > 1:
            said.append("It must serve every region, however dear its lanes: fewer, larger regions would cost less.")
    return said


def _short_regions(balance: pd.DataFrame) -> list[str]:
    """A city can meet its demand in total while some of its regions get little."""
    sizeable = balance[balance.demand_kwh_per_day > _SMALL_REGION * balance.demand_kwh_per_day.sum()]
    met = (sizeable.supply_kwh_per_day / sizeable.demand_kwh_per_day).set_axis(sizeable.region).sort_values()
    short = met[met < 1 - held_out.TOLERANCE]
    if len(sizeable) < 2 or short.empty:
        return []
    named = ", ".join(f"{region} ({percent(share)})" for region, share in short.head(_NAMED_REGIONS).items())
    more = f" and {count(len(short) - _NAMED_REGIONS, 'other')}" if len(short) > _NAMED_REGIONS else ""
    return [f"Supply is well below local demand in {named}{more}."]


def assurance(results: Results) -> str:
    """How far to trust the energy, in a sentence. Empty for a plan with no sites."""
    if results.sites.empty:
        return ""
    tested, spread, evidence = (check(results).state == "good" for check in _ENERGY_CHECKS)
    if (test := record.latest_test(results)) is not None:
        return record.told(test) + ("" if evidence else " The data is too thin to settle single sites.")
    if not tested:
        return "Treat this as a sketch: its energy has not been confirmed on other days."
    if not evidence:
        return "The total held up on other days, but the data is too thin to settle single sites."
    return "The energy held up on other days" + ("." if spread else ", though it varies widely between them.")


def trust(results: Results) -> list[Finding]:
    checks = [check(results) for check in _ENERGY_CHECKS if len(results.sites)]
    return [*checks, *_visits(results), _search(results), *_defaults(results), *_method(results)]


def _unseen(results: Results) -> Finding:
    """A whole later month is a harder test than alternate days, which share their month's habits."""
    test = record.latest_test(results)
    if test is None:
        return _held_out(results)
    if test.kept_promise > 1 + held_out.TOLERANCE:
        text = f"{record.told(test)} A miss so large could as well go the other way."
        return Finding("caution", "The last plan gave far more than it promised", text)
    if test.kept_promise >= 1 - TOLERANCE:
        return Finding("good", "The last plan kept its promise", record.told(test))
    cure = "This plan's promise allows for that." if results.config.plan.is_standing else "Expect as much of this one."
    return Finding("caution", "The last plan fell short of its promise", f"{record.told(test)} {cure}")


def _held_out(results: Results) -> Finding:
    figures = results.figures["held_out_sites"]
    if "ratio" not in figures:
        why = f"The check needs {held_out.FEWEST_DAYS} days, and a plan from half of them."
        return Finding("unknown", "Not tested on other days", f"{why} The energy may be overstated.")
    text = (
        f"A trial plan made from {count(figures['planning_days'], 'day')} delivered {percent(figures['ratio'])} "
        f"of its promise on the other {figures['measuring_days']}, "
        f"when the fleet drove {percent(figures['driving_ratio'])} as far."
    )
    if not results.config.plan.is_standing:
        text += " Days of one month are alike, so expect less of the next."
    if abs(figures["ratio"] - 1) <= held_out.TOLERANCE:
        return Finding("good", "The energy held up on unseen days", text)
    return Finding("caution", "The energy did not hold up on unseen days", text)


def _spread(results: Results) -> Finding:
    plan = results.layouts.loc[PLAN]
    if pd.isna(plan.low_kwh_per_day):
        return Finding("unknown", "Day-to-day spread unknown", f"It takes {FEWEST_DAYS} days of data to tell.")
    when, how, total_kwh = "Other days", "Resampling the days gives", plan.measured_kwh_per_day
    if results.config.plan.is_standing:
        when, how = "A month to come", "Plans that were tried on unseen days put it at"
        total_kwh = results.plan["supply_kwh_per_day"]
    width = ratio(plan.high_kwh_per_day, total_kwh) - 1
    return Finding(
        "good" if width <= held_out.TOLERANCE else "caution",
        f"{when} could move the total by up to {percent(width)}",
        f"{how} {amount(plan.low_kwh_per_day)} to {amount(plan.high_kwh_per_day)} kWh a day "
        f"({percent(CONFIDENCE)} interval). Single sites vary more. GPS and map errors come on top.",
    )


def _evidence(results: Results) -> Finding:
    sites, days, scale = results.sites, results.days[results.days.used], results.config.demand.fleet_scale
    thin = ratio(sites.energy_kwh_per_day[sites.passes < FEWEST_PASSES].sum(), sites.energy_kwh_per_day.sum())
    text = f"The typical site was passed {count(round(sites.passes.median()), 'time')}."
    if thin > 0:
        text += f" Sites passed under {FEWEST_PASSES} times give {percent(thin)} of the energy."
    if scale != 1:
        text += f" Each tracked vehicle stands for {amount(scale)}."
    habit_share = results.figures["site_evaluation"]["one_vehicle_share"]
    few_drivers = scale > 1 and habit_share > MOST_FROM_ONE_VEHICLE
    if few_drivers:
        text += f" Sites used mostly by one driver give {percent(habit_share)} of the energy; others may not follow."
    sparse = results.figures["supply_curves"]["weak_share"] > MOST_WEAK
    if sparse:
        text += " The fixes are too far apart to show short stops."
    if (hours := round(days.hours.median())) < _MOST_OF_A_DAY_H:
        text += f" This month's typical day has data in {count(hours, 'hour')}, and “a day” means just those."
    weak = few_drivers or sparse or thin > _THIN_SHARE or results.planned_days < held_out.FEWEST_DAYS
    title = f"Based on {count(results.planned_days, 'day')} of up to {count(results.tracked_vehicles, 'vehicle')}"
    return Finding("caution" if weak else "good", title, text)


_ENERGY_CHECKS = (_unseen, _spread, _evidence)


def _visits(results: Results) -> list[Finding]:
    sites = results.sites
    if not sites.visit.any():
        return []
    share = ratio(sites.energy_kwh_per_day[sites.visit].sum(), sites.energy_kwh_per_day.sum())
    text = (
        f"{percent(share)} of the energy is from sites where the fleet may stand at the kerb or find no room, or that "
        "rest on one driver. The list of sites marks them."
    )
    return [Finding("caution", f"Visit {count(sites.visit.sum(), 'site')} first", text)]


def _method(results: Results) -> list[Finding]:
    text = (
        'That is the paper\'s method. With plan.method = "standing" the plan draws on all months, costs the least '
        "that meets demand, allows for lucky sites, and changes only where that pays."
    )
    return [] if results.config.plan.is_standing else [Finding("note", "Planned from this month alone", text)]


def _search(results: Results) -> Finding:
    status, gap = results.plan["status"], results.plan["gap"]
    if status == "short":
        text = "Even built in full they give too little. The warnings say which settings would close the gap."
        return Finding("caution", "The candidate sites cannot meet the demand", text)
    proof = "How near it is to the best plan is unknown."
    if pd.notna(gap):
        proof = f"It is proven within {percent(max(gap, 0.001), 1)} of the best plan under these settings."
    if status == "optimal":
        return Finding("good", "The search finished", proof if gap else "No plan is better under these settings.")
    return Finding("caution", "The search stopped before it finished", proof)


def _defaults(results: Results) -> list[Finding]:
    config = results.config
    notes = {
        "price": f"Lane is priced at {amount(config.plan.cost_per_m)} a metre; pilots have cost 350 to 8,000 dollars.",
        "power": f"Each vehicle draws {amount(config.supply.power_kw)} kW; cars in pilots draw 11 to 35 kW.",
    }
    defaults = from_the_paper(config)
    text = " ".join([*map(notes.__getitem__, defaults), "Use your supplier's figures, or those of wcl init --vehicle."])
    title = f"It takes its {' and '.join(defaults)} from a research paper"
    return [Finding("caution", title, text)] if defaults else []
