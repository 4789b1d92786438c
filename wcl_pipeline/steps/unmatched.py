"""The step that measures one day's driving off the map, for the vehicles that the battery replay follows."""

from wcl_pipeline.evaluation.unmatched import straight_steps
from wcl_pipeline.matching.sample import is_sampled
from wcl_pipeline.network.stored import load_projection
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.queries import query


def sampled_unmatched(work: Work) -> None:
    config, store = work.config, work.store
    day = {table: store.files(table, [work.key]) for table in ("gps_points", "sampled_traces")}
    vehicles = query("tracked_vehicles", day, config)
    sample = vehicles[is_sampled(vehicles.vehicle_id.to_numpy(object), len(vehicles))]
    points = query("sampled_points", {**day, "vehicles": sample}, config)
    steps = straight_steps(points, load_projection(store), config.matching)
    rows = query("sampled_unmatched", {**day, "steps": steps}, config)
    matched_m = store.read("sampled_traces", work.key, ["length_m"]).length_m.astype(float).sum()
    work.write(
        "sampled_unmatched",
        rows,
        unmatched_km=round(rows.length_m.sum() / 1000, 3),
        matched_km=round(matched_m / 1000, 3),
    )
