import time

import duckdb
import pandas as pd

from wcl_pipeline.storage.blanking import Blanker
from wcl_pipeline.storage.queries import query
from wcl_pipeline.storage.store import Store
from wcl_pipeline.storage.warehouse import is_behind, refresh_warehouse


def publish(store, table, key, rows):
    with store.staging() as aside:
        (aside / table).mkdir()
        rows.to_parquet(aside / table / "part-0000.parquet")
        store.publish(aside / table, table, key, {})


def test_folders_named_like_partitions_above_the_output_change_no_row(tmp_path):
    store = Store(tmp_path / "region=north" / "month=2024-01" / "edge_id=7" / "day=1999-01-01" / "it's [here]")
    store.create()
    publish(store, "deployments", "2025-05", pd.DataFrame({"region": ["south"]}))
    traffic = pd.DataFrame({"edge_id": ["a"], "traversals": 1, "end_waits": 1, "end_wait_s": 1.0})
    publish(store, "edge_traffic", "2025-05-02", traffic)
    refresh_warehouse(store)
    with duckdb.connect(store.root / "warehouse.duckdb") as warehouse:
        assert warehouse.execute("FROM deployments").fetchall() == [("south", "2025-05")]
        assert warehouse.execute("SELECT edge_id, day::VARCHAR FROM edge_traffic").fetchall() == [("a", "2025-05-02")]
    pooled = query("month_traffic", {"edge_traffic": store.files("edge_traffic", ["2025-05-02"])})
    assert pooled.edge_id.tolist() == ["a"]


def test_the_warehouse_is_behind_once_a_table_is_published_and_not_before(tmp_path):
    store = Store(tmp_path)
    publish(store, "deployments", "2025-05", pd.DataFrame({"region": ["south"]}))
    refresh_warehouse(store)
    time.sleep(0.05)  # A file's time moves in ticks.
    store.clear_staging()
    assert not is_behind(store)
    publish(store, "region_demand", "2025-05", pd.DataFrame({"region": ["south"]}))
    assert is_behind(store)


def test_blanking_takes_quoted_ids_and_named_files_and_leaves_other_numbers():
    blanker = Blanker({"12", "粤B7"}, {"12 (1).csv"})
    text = "12 (1).csv: a day's 12 rows of '12', &#39;12&#39; and '\\u7ca4B7' but not '13'."
    assert blanker.text(text) == "(not kept): a day's 12 rows of (not kept), (not kept) and (not kept) but not '13'."
