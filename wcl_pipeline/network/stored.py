"""The road graph as it lies in the output folder, beside the rows of `road_network`."""

from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd

from wcl_pipeline.network.graph import RoadNetwork
from wcl_pipeline.network.projection import Projection
from wcl_pipeline.storage.store import Store

_ARRAYS, _APPROACHES = "graph.npz", "approaches.pq"  # The table's own rows are the folder's *.parquet.
_TEXTS = ("edge_ids", "streets", "approach_ids")


def save_network(network: RoadNetwork, approaches: pd.DataFrame, folder: Path) -> None:
    arrays = {f.name: getattr(network, f.name) for f in fields(network) if f.name not in (*_TEXTS, "projection")}
    np.savez(folder / _ARRAYS, centre=[network.projection.centre_lon, network.projection.centre_lat], **arrays)
    approaches.to_parquet(folder / _APPROACHES, index=False)


def load_approaches(store: Store) -> pd.DataFrame:
    """As the map gives them, with no region yet."""
    return pd.read_parquet(store.folder("road_network") / _APPROACHES)


def load_network(store: Store) -> RoadNetwork:
    """The graph. Edge i is row i of `road_network`, and approach i is row i of `approaches`."""
    folder = store.folder("road_network")
    edges = store.read("road_network", columns=["edge_id", "street"])
    with np.load(folder / _ARRAYS) as arrays:
        return RoadNetwork(
            projection=load_projection(store),
            edge_ids=np.array(edges.edge_id, object),
            streets=np.array(edges.street, object),
            approach_ids=np.array(pd.read_parquet(folder / _APPROACHES, columns=["approach_id"]).approach_id, object),
            **{name: arrays[name] for name in arrays.files if name != "centre"},
        )


def load_projection(store: Store) -> Projection:
    with np.load(store.folder("road_network") / _ARRAYS) as arrays:
        return Projection(*arrays["centre"].tolist())
