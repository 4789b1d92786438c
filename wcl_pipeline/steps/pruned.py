"""Pruned days, which have sums and no traces: removing their raw rows, and what can still be made of them."""

import shutil
from datetime import date, timedelta

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from wcl_pipeline.errors import InputError
from wcl_pipeline.gps.retention import READ, carry_over
from wcl_pipeline.network.regions import OUTSIDE
from wcl_pipeline.steps import files
from wcl_pipeline.steps.listing import TABLE
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.migrations import replace_rows
from wcl_pipeline.storage.pruned import read_pruned
from wcl_pipeline.storage.store import Store

_SAME_MAP = 0.99  # of the day's distance is on edges that the map still has


def erase_raw_rows(store: Store) -> None:
    """Wherever they lie outside their own day's tables. The next run lists the files again."""
    pruned = read_pruned(store)
    files.drop_parsed(store, store.folder(TABLE) / "index", keep_needed=False)
    shutil.rmtree(store.folder(TABLE) / "index", ignore_errors=True)
    for path in store.files(TABLE):
        manifest = store.read(TABLE)
        made = manifest.groupby("day").rows.sum().to_dict()
        rest = manifest[(manifest.status == READ) | manifest.day.isna()]
        manifest = carry_over(manifest, rest, made, pruned.days, pruned.forgotten)
        replace_rows(path, pa.Table.from_pandas(manifest, preserve_index=False))
    # The next day keeps a pruned one's last minutes, to match a trip across midnight.
    for day in {str(date.fromisoformat(day) + timedelta(days=1)) for day in pruned.all_days} - pruned.all_days:
        if paths := sorted((store.folder("gps_points", day) / "margins").glob("*.parquet")):
            first = pa.scalar(store.read("gps_points", day, ["time"]).time.min())
            for path in paths:
                margins = pq.ParquetFile(path).read()
                replace_rows(path, margins.filter(pc.greater(margins["time"], first)))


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
