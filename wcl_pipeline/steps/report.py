"""Writing a month's results folder."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import shapely

from wcl_pipeline.files.csv_files import write_csv
from wcl_pipeline.network.lanes import lane_line
from wcl_pipeline.network.stored import load_projection
from wcl_pipeline.notices import bearing_on, from_record
from wcl_pipeline.planning.curves import Curves
from wcl_pipeline.report import exports
from wcl_pipeline.report.map_layers import FEWEST_TRAVERSALS
from wcl_pipeline.report.page import write_page
from wcl_pipeline.report.results import Results
from wcl_pipeline.report.site_views import write_site_views
from wcl_pipeline.report.summary import TOTALS, write_summary
from wcl_pipeline.report.sumo_export import write_chargers
from wcl_pipeline.report.visits import cross_streets, with_doubts
from wcl_pipeline.report.workbook import write_workbook
from wcl_pipeline.steps.catalog import steps_of
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.queries import query
from wcl_pipeline.storage.store import Store


def report(work: Work) -> None:
    results, folder = gather(work), work.out("report")
    _write_tables(results, folder)
    exports.write_geojson(results.sites, folder / "deployment.geojson")
    exports.write_geojson(results.maxflow, folder / "maxflow.geojson")
    layers = {"deployment": results.sites, "maxflow": results.maxflow}
    exports.write_geopackage(layers, results.month, folder / "deployment.gpkg")
    if results.figures["road_network"]["format"] == "sumo":
        for name, sites in (("chargers.add.xml", results.sites), ("maxflow_chargers.add.xml", results.maxflow)):
            results.notices.extend(write_chargers(sites, work.store, work.config, folder / name))
    write_summary(results, folder / "summary.json")
    write_page(results, folder / "report.html")
    write_site_views(results, folder / "sites.html")
    write_workbook(results, folder / "deployment.xlsx")
    work.note(
        "report",
        **{name: results.plan[name] for name in ("status", *TOTALS)},
        sites=len(results.sites),
        warnings=len(results.warnings),
        page_bytes=(folder / "report.html").stat().st_size,
    )


def _write_tables(results: Results, folder: Path) -> None:
    tables = {
        "deployment": results.sites[exports.PUBLISHED_COLUMNS],
        "site_evaluation": results.sites[["approach_id", "street", "region", *exports.EVIDENCE_COLUMNS]],
        "build_order": results.build_order[exports.BUILD_ORDER_COLUMNS],
        "site_loads": results.loads,
        "changes": results.changes,
        "track_record": results.scored_sites,
        "kerbside_places": results.kerbside,
        "unmapped_signals": results.unmapped_signals,
    }
    for name, rows in tables.items():
        write_csv(exports.rounded(rows), folder / f"{name}.csv")


def gather(work: Work) -> Results:
    store, month = work.store, str(work.key)
    records = {
        table: store.record(table, key) or {}
        for key, steps in ((month, steps_of("monthly")), (None, steps_of("once")))
        for step in steps
        for table in step.tables
        if table != "report"
    }
    days = store.read("month_days", month)
    finished = days.day[days.rows_read > 0].tolist()
    lengths = {day: store.read("daily_region_lengths", day).set_index("region").length_km for day in finished}
    counts = {day: store.read("point_counts", day) for day in finished}
    days["hours"] = days.day.map({day: rows.hour_start.nunique() for day, rows in counts.items()})
    kerbside = store.read("kerbside_places", month)
    sites = with_doubts(_with_lanes(store, _sites(work)), kerbside, work.config)
    return Results(
        month=month,
        config=work.config,
        simulated=(work.config.network.file.parent / "simulation.json").is_file(),
        figures={table: record.get("figures", {}) for table, record in records.items()},
        notices=[notice for record in records.values() for notice in bearing_on(month, from_record(record))],
        sites=sites,
        maxflow=_with_lanes(store, store.read("maxflow_sites", month)),
        layouts=store.read("plan_evaluation", month).set_index("layout"),
        economics=store.read("plan_economics", month).astype(object).iloc[0],
        levers=store.read("verdict_levers", month),
        balance=store.read("region_balance", month),
        demand=store.read("region_demand", month),
        days=days,
        daily_km=pd.DataFrame(lengths).T.fillna(0),
        points=_points(counts.values()),
        replay=store.read("battery_replay", month),
        loads=store.read("site_loads", month),
        changes=store.read("plan_changes", month),
        record=pd.concat([store.read("track_record", key) for key in (*work.earlier("track_record"), month)]),
        scored_regions=store.read("track_record_regions", month),
        scored_sites=store.read("track_record_sites", month),
        standing=_standing(work, sites),
        kerbside=kerbside,
        curves=_curves(work, sites),
        projection=load_projection(store),
        unmapped_signals=store.read("unmapped_signals", month),
        roads=_roads(work),
        regions=_with_shapes(store.read("regions")),
    )


def _sites(work: Work) -> pd.DataFrame:
    """The most energy first."""
    store, month = work.store, work.key
    sites = store.read("deployments", month)
    for table in ("site_evaluation", "site_economics"):
        sites = sites.merge(store.read(table, month), on="approach_id")
    lines = store.read("pooled_stop_lines" if work.config.plan.is_standing else "stop_lines", month)
    lines = lines.set_index("approach_id").loc[sites.approach_id]
    approaches = store.read("approaches").set_index("approach_id")
    exact = (store.record("road_network") or {})["figures"]["format"] == "sumo"
    sites["line_known"] = exact | (lines.source.to_numpy() == "learned")
    sites = sites.join(approaches[["lanes_assumed", "geometry"]], on="approach_id").assign(
        room_m=lines.room_m.to_numpy()
    )
    sites["cross_street"] = cross_streets(sites, approaches)
    sites["approach"] = shapely.from_wkb(sites.pop("geometry").to_numpy(object))
    return sites.sort_values(["energy_kwh_per_day", "approach_id"], ascending=[False, True], ignore_index=True)


def _curves(work: Work, sites: pd.DataFrame) -> Curves:
    """As the plan read them, so that each passes through its site's energy."""
    if work.config.plan.is_standing:
        rows = work.store.read("pooled_curves", work.key)
        rows["energy_kwh"] *= 1 - (work.store.record("promise_trials", work.key) or {})["figures"]["markdown"]
    else:
        rows = work.store.read("supply_curves", work.key)
        rows["energy_kwh"] = rows[f"{work.config.supply.source}_kwh"]
    return Curves(rows[rows.approach_id.isin(sites.approach_id)])


def _standing(work: Work, sites: pd.DataFrame) -> pd.DataFrame:
    earlier = work.earlier("track_record") if work.config.plan.is_standing else []
    days = [day for month in (*earlier, work.key) for day in work.days(month)]
    sources = {"approach_dwell": work.store.files("approach_dwell", days), "sites": sites[["approach_id"]]}
    return query("site_standing", sources, work.config, daily_scale=work.config.demand.fleet_scale / len(days))


def _with_lanes(store: Store, sites: pd.DataFrame) -> pd.DataFrame:
    roads = store.read("approaches", columns=["approach_id", "geometry"]).set_index("approach_id").geometry
    projection = load_projection(store)
    lines = [lane_line(roads[site.approach_id], site.line_m, site.length_m, projection) for site in sites.itertuples()]
    return sites.assign(geometry=pd.Series(lines, sites.index, object))


def _with_shapes(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(geometry=shapely.from_wkb(rows.geometry))


def _points(days: Iterable[pd.DataFrame]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for day in days:
        counts.update(day.groupby("status").points.sum().to_dict())
    return {"matched": counts.pop("matched", 0), **dict(counts.most_common())}


def _roads(work: Work) -> pd.DataFrame:
    """Speeds come from days with traces alone, as only those can tell that a road had more than one driver."""
    days = work.days_with("sampled_traces")
    traffic = {table: work.store.files(table, days) for table in ("edge_traffic", "sampled_traces")}
    roads = work.store.read("road_network", columns=["edge_id", "minor", "geometry"])
    if not days:
        return _with_shapes(roads.assign(speed_mps=float("nan")))
    speeds = query("road_speeds", traffic, work.config, fewest_traversals=FEWEST_TRAVERSALS)
    return _with_shapes(roads.join(speeds.set_index("edge_id"), on="edge_id"))
