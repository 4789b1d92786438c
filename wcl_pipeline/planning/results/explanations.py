"""What a planner should be told when not everything could hold, in plain words and with the figures."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wcl_pipeline.notices import Notice
from wcl_pipeline.planning.formulation.problem import BAND, ROUNDING, SLIVER, Problem, Solution
from wcl_pipeline.planning.formulation.standing_problem import StandingProblem

LISTED = 10
_SLIGHT = 0.001  # of the demand


@dataclass(frozen=True)
class Remedies:
    """What a study knows beyond its candidates: the coverage asked for, and the `top_share` that would meet it."""

    coverage: float | None = None
    top_share: float | None = None


def explain(
    problem: Problem,
    solution: Solution,
    status: str,
    regions: pd.DataFrame,
    constraints: pd.DataFrame,
    full_cost: float,
    remedies: Remedies,
) -> list[Notice]:
    """The gravest comes first."""
    return [
        *_short(problem, regions, remedies),
        *_budget(problem, solution, regions, constraints, full_cost),
        *_unserved(problem, regions),
        *(list(_already_met(problem, regions)) or _overshoot(problem, solution, regions)),
        *_lowered_alpha(problem, solution),
        *_unproven(problem, solution, status),
        *_waived(problem),
        *_outside_ratio(regions),
    ]


def explain_standing(
    problem: StandingProblem,
    solution: Solution,
    status: str,
    regions: pd.DataFrame,
    constraints: pd.DataFrame,
    full_cost: float,
    remedies: Remedies,
) -> list[Notice]:
    return [
        *_short_regions(problem, regions, remedies),
        *_budget(problem, solution, regions, constraints, full_cost),
        *_too_dear(problem, solution, regions, constraints),
        *_unserved(problem, regions),
        *_already_met(problem, regions),
        *_unproven(problem, solution, status),
        *(_waived(problem) if solution.alpha else ()),
        *(
            []
            if problem.settings.gamma is None
            else [Notice("setting-unused", "plan.gamma has no effect on a standing plan. Leave it out.")]
        ),
    ]


def listing(items: Iterable[str], most: int = LISTED) -> str:
    names = list(items)
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def _kwh(energy_kwh: float) -> str:
    return f"{energy_kwh:,.0f} kWh" if energy_kwh >= 1000 else f"{energy_kwh:.4g} kWh"


def _rounded_down(value: float) -> str:
    """Three digits, and never more than the value, so that it still works when the user types it in."""
    step = 10.0 ** (math.floor(math.log10(value)) - 2) if value > 0 else 1
    return f"{math.floor(value / step) * step:.3g}"


def _shortfalls(regions: pd.DataFrame) -> str:
    short = regions[regions.shortfall_kwh_per_day > 0].sort_values("shortfall_kwh_per_day", ascending=False)
    return listing(f"{row.region} {_kwh(row.shortfall_kwh_per_day)}" for row in short.itertuples())


def _short(problem: Problem, regions: pd.DataFrame, remedies: Remedies) -> Iterator[Notice]:
    if not problem.is_short:
        return
    share = problem.most_kwh / problem.demand_kwh
    full_kwh = (
        pd.Series(problem.full_kwh).groupby(problem.candidates.region).sum().reindex(regions.region, fill_value=0)
    )
    at_best = regions.demand_kwh_per_day - problem.regions.built_kwh - full_kwh.to_numpy()
    regions = regions.assign(shortfall_kwh_per_day=at_best)
    yield Notice(
        "demand-not-met",
        f"All the candidates together can give {_kwh(problem.most_kwh)} a day, which is {share:.1%} of the "
        f"{_kwh(problem.demand_kwh)} needed. The shortfall by region is: {_shortfalls(regions)}. "
        f"{_cure(remedies, share)}",
    )


def _short_regions(problem: StandingProblem, regions: pd.DataFrame, remedies: Remedies) -> Iterator[Notice]:
    most_kwh = problem.needs.most_kwh.to_numpy()
    regions = regions.assign(shortfall_kwh_per_day=regions.demand_kwh_per_day - most_kwh)
    short = regions[problem.needs.is_short.to_numpy() & regions.region.isin(problem.pieces.region)]
    if len(short):
        share = (1 - short.shortfall_kwh_per_day / short.demand_kwh_per_day).min()
        yield Notice(
            "demand-not-met",
            f"In {len(short):,} of {len(regions):,} regions all the candidates together give less than is needed, "
            f"and in the worst {share:.1%} of it. The daily shortfall is: {_shortfalls(short)}. "
            f"{_cure(remedies, share)}",
        )


def _too_dear(
    problem: StandingProblem, solution: Solution, regions: pd.DataFrame, constraints: pd.DataFrame
) -> Iterator[Notice]:
    if problem.max_price is None or solution.budget is not None:
        return
    useful_kwh = problem.demand_kwh - regions.shortfall_kwh_per_day.sum()
    if useful_kwh < problem.most_kwh * (1 - ROUNDING):
        yield Notice(
            "price-limit-binds",
            f"Lanes that pay at plan.max_cost_per_kwh = {problem.settings.max_cost_per_kwh:g} give "
            f"{_kwh(useful_kwh)} a day, {useful_kwh / problem.demand_kwh:.1%} of demand. The shortfall by region "
            f"is: {_shortfalls(regions)}.{_below_alpha(problem, constraints, 'such a limit')}",
        )


def _cure(remedies: Remedies, share: float) -> str:
    cures = [f"raise plan.top_share to {remedies.top_share:g}"] if remedies.top_share else []
    if remedies.coverage and share > 0:
        cures.append(f"lower demand.coverage to {_rounded_down(remedies.coverage * share)}")
    cure = f"To meet demand, {' or '.join(cures)}." if cures else "Add candidates, or ask for less."
    if remedies.coverage and not remedies.top_share:
        cure += " No plan.top_share would be enough."
    return cure


def _budget(
    problem: Problem, solution: Solution, regions: pd.DataFrame, constraints: pd.DataFrame, full_cost: float
) -> Iterator[Notice]:
    if solution.budget is None:
        return
    useful_kwh = problem.demand_kwh - regions.shortfall_kwh_per_day.sum()
    message = (
        f"The budget of {solution.budget:,.0f} is less than the {full_cost:,.0f} that the full plan costs. It buys "
        f"{_kwh(useful_kwh)} a day of useful energy, {useful_kwh / problem.demand_kwh:.1%} of demand."
    )
    if len(sharing := regions[regions.in_ratio & (regions.candidates > 0) & (regions.demand_kwh_per_day > 0)]):
        shares = 1 - sharing.shortfall_kwh_per_day / sharing.demand_kwh_per_day
        message += f" The worst-served region, {sharing.region[shares.idxmin()]}, gets {shares.min():.1%} of its own."
    yield Notice("budget-binds", message + _below_alpha(problem, constraints, "a budget"))


def _below_alpha(problem: Problem, constraints: pd.DataFrame, limit: str) -> str:
    ratios = constraints[constraints.name == "recharge_ratio"]
    if ratios.empty or problem.settings.alpha == 0:
        return ""
    return (
        f" plan.alpha is not enforced under {limit}: {(~ratios.holds).sum():,} of {len(ratios):,} "
        f"intersections are below {problem.settings.alpha:g}."
    )


def _unserved(problem: Problem, regions: pd.DataFrame) -> Iterator[Notice]:
    unserved = regions[~regions.region.isin(problem.pieces.region) & (regions.shortfall_kwh_per_day > 0)]
    if len(unserved):
        made_up = regions.supply_kwh_per_day.sum() >= problem.demand_kwh * (1 - BAND)
        is_slight = unserved.shortfall_kwh_per_day.sum() < _SLIGHT * problem.demand_kwh
        yield Notice(
            "small-region-unserved" if is_slight else "region-unserved",
            f"{len(unserved):,} of {len(regions):,} regions need energy and have no signal at which the fleet "
            f"could be given a new lane. Their daily shortfall is: {_shortfalls(unserved)}."
            + (" Lanes in other regions make up the city's total." if made_up else ""),
        )


def _already_met(problem: Problem, regions: pd.DataFrame) -> Iterator[Notice]:
    supply_kwh, demand_kwh = regions.supply_kwh_per_day.sum(), problem.demand_kwh
    if demand_kwh == 0:
        yield Notice("no-demand", "No region has any demand, so no lane is planned.")
    elif problem.regions.built_kwh.sum() > demand_kwh * (1 + BAND) and not regions.cost.any():
        yield Notice(
            "already-met",
            f"The lanes that are built already give {_kwh(supply_kwh)} a day, which is more than the "
            f"{_kwh(demand_kwh)} needed. No new lane is planned.",
        )


def _overshoot(problem: Problem, solution: Solution, regions: pd.DataFrame) -> Iterator[Notice]:
    supply_kwh, demand_kwh = regions.supply_kwh_per_day.sum(), problem.demand_kwh
    if solution.ceiling_kwh is not None and solution.ceiling_kwh > demand_kwh * (1 + BAND):
        yield Notice(
            "supply-overshoots",
            f"No whole number of lanes was found to give between {_kwh(demand_kwh)} a day and {BAND:.1%} more. "
            f"The plan gives the nearest total above that, {_kwh(supply_kwh)} ({supply_kwh / demand_kwh - 1:.1%} "
            "more).",
        )


def _lowered_alpha(problem: Problem, solution: Solution) -> Iterator[Notice]:
    asked = problem.settings.alpha
    if solution.alpha is None or solution.alpha_bound is None or solution.alpha >= asked:
        return
    if solution.alpha_bound < asked:
        cause = (
            f"plan.alpha = {asked:g} forces more supply than demand allows; at most {solution.alpha_bound:.3g} fits."
        )
    else:
        cause = f"No plan was found in the time that meets plan.alpha = {asked:g} without more supply than demand."
    yield Notice(
        "alpha-lowered", f"{cause} The plan is for the largest value that was found to fit, {solution.alpha:.3g}."
    )


def _unproven(problem: Problem, solution: Solution, status: str) -> Iterator[Notice]:
    if status == "feasible":
        yield Notice(
            "search-unfinished",
            f"The search did not finish within plan.time_limit_s = {problem.settings.time_limit_s:g}. The plan is "
            f"valid, and proven within {solution.gap:.2%} of the best, but another run may choose other sites. "
            "Raise plan.time_limit_s or plan.gap.",
        )


def _waived(problem: Problem) -> Iterator[Notice]:
    if not problem.waived.any():
        return
    names, best = problem.intersections[problem.waived], problem.best_ratio[problem.waived]
    places = (
        f"{names[at]} ({f'{best[at]:.3g} at best' if best[at] else 'no lane in reach'})"
        for at in np.argsort(best, kind="stable")
    )
    yield Notice(
        "alpha-waived",
        f"plan.alpha = {problem.settings.alpha:g} is waived at {len(names):,} of {len(problem.intersections):,} "
        f"intersections, which cannot reach it even with every neighbour built in full: {listing(places, 5)}.",
    )


def _outside_ratio(regions: pd.DataFrame) -> Iterator[Notice]:
    if len(apart := regions.region[~regions.in_ratio]):
        yield Notice(
            "regions-out-of-balance",
            f"These regions take no part in the balance between regions, because each has under {SLIVER:.0%} of "
            f"demand or has exactly what it needs already: {listing(apart)}.",
        )
