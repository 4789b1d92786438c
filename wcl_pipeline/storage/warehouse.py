"""`warehouse.duckdb`: a view of each table, for people to query. No step reads it."""

import shutil
import tempfile
from pathlib import Path

import duckdb

from wcl_pipeline.storage.queries import literal_path
from wcl_pipeline.storage.store import Store

_PARTITIONS = {"day": "DATE", "month": "VARCHAR"}


def refresh_warehouse(store: Store) -> None:
    """Write the views aside and rename them into place, so that a reader's lock holds nothing up."""
    # DuckDB cuts the path of its log at a question mark, which the output folder's may have.
    with store.staging() as aside, tempfile.TemporaryDirectory(prefix="wcl-") as plain:
        fresh = Path(plain, "warehouse.duckdb")
        with duckdb.connect(fresh, config={"autoinstall_known_extensions": False}) as connection:
            for folder in sorted((store.root / "tables").resolve().glob("*")):
                if folder.name.isidentifier() and (rows := _rows(folder)):
                    connection.execute(f'CREATE VIEW "{folder.name}" AS {rows}')
        try:
            Path(shutil.copy(fresh, aside)).replace(store.root / "warehouse.duckdb")
        except PermissionError:
            return  # Windows keeps an open file in place. Its views still find every new partition.
        (store.root / "warehouse.duckdb").touch()  # The rename may have dated the folder a tick after the file.


def is_behind(store: Store) -> bool:
    """After a run that ended early, or a move of the folder: the views hold its path."""
    warehouse, folders = store.root / "warehouse.duckdb", [store.root, *store.root.glob("tables/*")]
    return not warehouse.exists() or warehouse.stat().st_ctime_ns < max(each.stat().st_ctime_ns for each in folders)


def _rows(folder: Path) -> str | None:
    """DuckDB's own hive partitioning would also take any `key=value` folder above the table for a column."""
    quoted = literal_path(folder).replace("'", "''")
    if any(folder.glob("*.parquet")):
        return f"FROM read_parquet('{quoted}/*.parquet', hive_partitioning = false)"
    for column, kind in _PARTITIONS.items():
        if any(folder.glob(f"{column}=*/*.parquet")):
            return (
                f"SELECT * EXCLUDE (_file), split_part(parse_path(_file)[-2], '=', 2)::{kind} AS {column} "
                f"FROM read_parquet('{quoted}/{column}=*/*.parquet', "
                "hive_partitioning = false, union_by_name = true, filename = '_file')"
            )
    return None
