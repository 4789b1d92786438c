"""The figures of docs/paper.md, from a study that `wcl simulate --scenario paper` made.

    python benchmarks/paper.py plan STUDY     plans it with both supply sources and several values of alpha
    python benchmarks/paper.py tables STUDY   prints the tables, once `wcl simulate --charge` has measured the plans

`plan` ends by printing that command.
"""

import argparse
import shlex
import shutil
from pathlib import Path

import pandas as pd

from wcl_pipeline.config import load_config
from wcl_pipeline.engine.update import update
from wcl_pipeline.simulation.charging import ENERGY_FILE
from wcl_pipeline.simulation.study import read_record
from wcl_pipeline.storage.store import Store

MONTH = "2015-04"
SOURCES = ("measured", "queue_model")
ALPHAS = (0.0, 0.1, 0.4, 0.8)
DEFAULT_ALPHA = 0.1
TABLES = ("deployments", "region_balance", "maxflow_sites", "plan_evaluation", "battery_replay")
EXPORTS = {"plan": "chargers.add.xml", "maxflow": "maxflow_chargers.add.xml"}


def kept(study: Path, source: str, alpha: float = DEFAULT_ALPHA) -> Store:
    """Where one plan's tables are kept, as the next plan replaces them in the study's own output."""
    return Store(study / "plans" / f"{source}-{alpha:g}")


def plan(study: Path, sources: list[str], alphas: list[float]) -> None:
    for source in sources:
        for alpha in alphas:
            config = load_config(study / "wcl.toml", [f"supply.source={source}", f"plan.alpha={alpha}"])
            store, copy = update(config, study / "wcl_output"), kept(study, source, alpha)
            for table in (*TABLES, "report"):
                shutil.copytree(store.folder(table, MONTH), copy.folder(table, MONTH), dirs_exist_ok=True)
            print(f"Planned {copy.root.name}", flush=True)
    files = [kept(study, source).folder("report", MONTH) / name for source in SOURCES for name in EXPORTS.values()]
    print(shlex.join(["wcl", "simulate", "--output", str(study), *(f"--charge={file}" for file in files)]))


def charged(study: Path, source: str, layout: str) -> pd.DataFrame:
    """What SUMO measured at each site of a layout."""
    rows = pd.read_csv(study / ENERGY_FILE, dtype={"approach_id": str, "region": str})
    file = (kept(study, source).folder("report", MONTH) / EXPORTS[layout]).relative_to(study)
    return rows[rows.plan.str.endswith(str(file))]


def balance(study: Path, source: str) -> pd.DataFrame:
    """Each region's supply against its demand, as promised and as charged."""
    rows = kept(study, source).read("region_balance", MONTH).set_index("region")
    rows = rows[["demand_kwh_per_day", "supply_kwh_per_day"]].set_axis(["demand_kwh", "promised_kwh"], axis=1)
    for layout in EXPORTS:
        rows[f"{layout}_sumo_kwh"] = charged(study, source, layout).groupby("region").charged_kwh.sum()
    rows = rows.fillna(0)
    rows.loc["total"] = rows.sum()
    for column in ("promised_kwh", "plan_sumo_kwh", "maxflow_sumo_kwh"):
        rows[column.replace("kwh", "error_%")] = 100 * (rows[column] / rows.demand_kwh - 1)
    rows["sumo_over_promise_%"] = 100 * (rows.plan_sumo_kwh / rows.promised_kwh - 1)
    return rows


def site_errors(study: Path, source: str) -> pd.DataFrame:
    """Summed absolute error over SUMO's sum, for sites with every lane equipped and for the others."""
    sites = kept(study, source).read("deployments", MONTH).merge(charged(study, source, "plan"), on="approach_id")
    sites["error_kwh"] = (sites.promised_kwh - sites.charged_kwh).abs()
    groups = sites.groupby((sites.lanes_equipped == sites.lanes).rename("all_lanes"))
    return pd.DataFrame({"sites": groups.size(), "error_%": 100 * groups.error_kwh.sum() / groups.charged_kwh.sum()})


def lengths(store: Store) -> pd.DataFrame:
    sites = store.read("deployments", MONTH)
    lanes = sites.loc[sites.index.repeat(sites.lanes_equipped)]
    return lanes.groupby("region").length_m.agg(
        lanes="size",
        total_m="sum",
        median_m="median",
        longest_m="max",
        over_50_m_percent=lambda length_m: 100 * (length_m > 50).mean(),
        under_20_m_percent=lambda length_m: 100 * (length_m < 20).mean(),
    )


def layouts(store: Store) -> pd.DataFrame:
    """The plan, MaxFlow and no lanes: cost, and the mean vehicle's battery at noon and at the end of the day."""
    rows = store.read("plan_evaluation", MONTH).set_index("layout")
    noon = store.read("battery_replay", MONTH).query("hour == 11").set_index("layout")
    columns = ["sites", "cost", "measured_kwh_per_day", "vehicle_days", "charged_kwh", "refused_kwh", "residual_kwh"]
    return rows[columns].assign(
        operable_percent=100 * rows.operable_share,
        noon_residual_kwh=noon.residual_kwh,
        noon_operable_percent=100 * noon.operable_share,
    )


def by_alpha(study: Path, source: str) -> pd.DataFrame:
    rows = {}
    for alpha in ALPHAS:
        store = kept(study, source, alpha)
        if record := store.record("deployments", MONTH):
            solved = {name: record["figures"][name] for name in ("alpha", "waived", "status", "gap")}
            replayed = layouts(store).loc["plan", ["cost", "measured_kwh_per_day", "residual_kwh", "operable_percent"]]
            rows[alpha] = solved | replayed.to_dict()
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("alpha asked")


def tables(study: Path) -> None:
    print(read_record(study).model_dump_json(indent=2))
    for source in SOURCES:
        found = {
            "Supply and demand": balance(study, source),
            "Error by site": site_errors(study, source),
            "Lane lengths": lengths(kept(study, source)),
            "Against MaxFlow": layouts(kept(study, source)),
            "By alpha": by_alpha(study, source),
        }
        for title, rows in found.items():
            print(f"\n{title}, {source}\n{rows.round(3).to_string()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=["plan", "tables"])
    parser.add_argument("study", type=Path)
    parser.add_argument("--sources", nargs="+", choices=SOURCES, default=SOURCES)
    parser.add_argument("--alphas", nargs="+", type=float, default=ALPHAS)
    arguments = parser.parse_args()
    if arguments.action == "plan":
        plan(arguments.study, arguments.sources, arguments.alphas)
    else:
        tables(arguments.study)


if __name__ == "__main__":
    main()
