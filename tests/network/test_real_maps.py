import numpy as np
import pandas as pd
import pytest

from tests.maps import read
from wcl_pipeline.config import load_config
from wcl_pipeline.network.loading import read_network
from wcl_pipeline.network.regions import cut_at_borders, read_regions

pytestmark = pytest.mark.real_data


def against_truth(data, loaded):
    """Shares of the simulated passes: on an approach that was found, and on one with the right number of lanes."""
    truth, found = pd.read_csv(data / "baltimore/truth/approaches.csv").query("month == '2025-02'"), loaded.approaches
    true_xy, found_xy = (
        np.column_stack(loaded.network.projection.to_metres(rows.stop_lon, rows.stop_lat)) for rows in (truth, found)
    )
    turn_deg = np.abs((truth.bearing_deg.to_numpy()[:, None] - found.bearing_deg.to_numpy() + 180) % 360 - 180)
    apart_m = np.where(turn_deg <= 35, np.linalg.norm(true_xy[:, None] - found_xy, axis=2), np.inf)
    near = apart_m.min(axis=1) <= 35
    same_lanes = found.lanes.to_numpy()[apart_m.argmin(axis=1)] == truth.lanes.to_numpy()
    return np.average(near, weights=truth.passes), np.average(near & same_lanes, weights=truth.passes)


@pytest.mark.parametrize(("name", "right_lanes"), [("baltimore.osm.pbf", 0.85), ("network.net.xml.gz", 0.98)])
def test_the_simulated_citys_approaches_are_found(data, name, right_lanes):
    found, lanes = against_truth(data, read(data / "baltimore" / name))
    print(f"{name}: found {found:.3f}, lanes {lanes:.3f}")
    assert found >= 0.98
    assert lanes >= right_lanes


@pytest.mark.parametrize(
    ("study", "fewest", "most"),
    [("shenzhen", 250, 310), ("beijing", 800, 1000), ("xian", 90, 110), ("porto", 340, 420), ("portland", 420, 520)],
)
def test_signal_nodes_gather_into_intersections(data, study, fewest, most):
    approaches = read_network(load_config(data / study / "wcl.toml").network).approaches
    assert fewest <= approaches.intersection_id.nunique() <= most
    assert approaches.approach_id.is_unique
    assert approaches.groupby("intersection_id").size().quantile(0.99) <= 8  # four arms, each with a side road


@pytest.mark.parametrize("name", ["nanshan_scipark.osm.gz", "oslo.osm.pbf"])
def test_published_extracts_load(data, name):
    assert len(read(data / "networks" / name).approaches) > 100


def test_bologna_takes_its_programs_from_the_second_file(data):
    folder = data / "networks"
    approaches = read(folder / "bologna.net.xml.gz", signal_programs=folder / "bologna_tls.add.xml").approaches
    assert approaches.network_red_s.notna().all()
    assert {63, 90, 125} <= set(approaches.network_cycle_s)


def test_a_map_made_in_tiles_is_one_network(data):
    assert not read(data / "seattle/road_network_utile.shp").warnings


@pytest.mark.parametrize(
    ("name", "field", "largest"),
    [("shenzhen_districts.geojson", None, "福田"), ("shenzhen_traffic_zones/SZ_districts.shp", "OBJECTID", None)],
)
def test_published_polygons_share_out_the_roads(data, name, field, largest):
    network = read(data / "shenzhen/futian.osm.pbf").network
    pieces = cut_at_borders(network, read_regions(data / "polygons" / name, field)[0])
    metres = (pieces.to_m - pieces.from_m).groupby(pieces.region).sum()
    assert metres.sum() == pytest.approx(network.length_m.sum())
    assert metres.idxmax() == largest if largest else len(metres) > 50
