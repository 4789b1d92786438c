"""`warehouse.duckdb`: a view of each table, for people to query. No step reads it."""

from pathlib import Path

import duckdb

from wcl_pipeline.queries import literal_path
from wcl_pipeline.steps.catalog import PRODUCER
from wcl_pipeline.store import Store

_PARTITIONS = {"once": None, "daily": ("day", "DATE"), "monthly": ("month", "VARCHAR")}


def refresh_warehouse(store: Store) -> None:
    """Write the views aside and rename them into place, so that a reader's lock holds nothing up."""
    with store.staging() as aside:
        fresh = aside / "warehouse.duckdb"
        with duckdb.connect(fresh, config={"autoinstall_known_extensions": False}) as connection:
            for table in PRODUCER:
                if source := _source(store.folder(table).resolve(), table):
                    connection.execute(f'CREATE VIEW "{table}" AS SELECT * FROM {source}')
        try:
            fresh.replace(store.root / "warehouse.duckdb")
        except PermissionError:
            return  # Windows keeps an open file in place. Its views still find every new partition.


def _source(folder: Path, table: str) -> str | None:
    partition = _PARTITIONS[PRODUCER[table].grain]
    pattern = f"{partition[0]}=*/*.parquet" if partition else "*.parquet"
    if table == "report" or not any(folder.glob(pattern)):
        return None
    quoted = f"{literal_path(folder)}/{pattern}".replace("'", "''")
    if partition is None:
        return f"read_parquet('{quoted}', hive_partitioning = false)"
    return f"read_parquet('{quoted}', hive_partitioning = true, hive_types = {{'{partition[0]}': {partition[1]}}})"
