"""Daily steps as they are redone for a pruned day, which has sums and no traces."""

from wcl_pipeline.errors import InputError
from wcl_pipeline.network.regions import OUTSIDE
from wcl_pipeline.steps.work import Work

_SAME_MAP = 0.99  # of the day's distance is on edges that the map still has


def daily_region_lengths(work: Work) -> None:
    """Each edge's distance, shared among its regions by their lengths of it."""
    store, table = work.store, "daily_region_lengths"
    driven_km = store.read("edge_traffic", work.key).set_index("edge_id").length_m / 1000
    pieces, regions = store.read("edge_regions"), store.read("regions", columns=["region"]).region
    length_m = pieces.to_m - pieces.from_m
    piece_km = pieces.edge_id.map(driven_km) * length_m / length_m.groupby(pieces.edge_id).transform("sum")
    lengths, earlier = piece_km.groupby(pieces.region).sum(), store.read(table, work.key).set_index("region").length_km
    if lengths.sum() < _SAME_MAP * driven_km.sum() and {*earlier.index, OUTSIDE} == {*regions, OUTSIDE}:
        lengths = earlier
    elif lengths.sum() > 0:
        lengths = lengths.reindex(sorted({*regions, *lengths.index[lengths > 0]}), fill_value=0)
        lengths *= driven_km.sum() / lengths.sum()
    else:
        raise InputError(
            "The day is pruned, and none of its roads is on this map, so its driving cannot be put in new regions. "
            "Go back to the earlier map or regions, or forget it with `wcl prune --everything`."
        )
    rows = lengths.rename_axis("region").reset_index(name="length_km")
    work.write(table, rows, length_km=round(lengths.sum(), 3), outside_km=lengths.get(OUTSIDE, 0.0))
