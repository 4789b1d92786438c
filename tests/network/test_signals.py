import pytest
import shapely
from pytest import approx

from tests.maps import CROSS, lonlat, write_gis
from tests.streets import draw
from wcl_pipeline.errors import InputError
from wcl_pipeline.network.timings import read_signal_timings

B = (300, -300)  # where the drawing puts it


def place(east_m=0, north_m=0):
    return "{},{}".format(*lonlat(B[0] + east_m, B[1] + north_m))


@pytest.fixture
def listed(tmp_path):
    def with_signals(text, encoding="utf-8", **drawing):
        (tmp_path / "signals.csv").write_text(text, encoding)
        return draw(CROSS, signals_file=tmp_path / "signals.csv", **drawing)

    return with_signals


@pytest.fixture(scope="module")
def city():
    return draw(CROSS, signals="B")


@pytest.fixture
def timings(city, tmp_path):
    def of(text):
        (tmp_path / "timings.csv").write_text(text)
        return read_signal_timings(tmp_path / "timings.csv", city.approaches, city.network.projection)

    return of


def reds(timings):
    return dict(zip(timings.approach_id, timings.red_s, strict=True))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"lon,lat,street,passes\n{place(8, -6)},AB,12\n", "utf-8"),
        (f"Signals, 2025\r\n\r\nLongitude (°), LATITUDE\r\n{place()}\r\n,\r\n", "utf-8-sig"),
        ("sep=;\nlon;lat\n" + place().replace(",", ";").replace(".", ","), "cp1252"),
        ("X\tY\n" + place().replace(",", "\t"), "utf-16"),
        (f"经度,纬度\n{place()}\n{place()}", "gbk"),
    ],
)
def test_a_listed_signal_near_a_junction_is_as_if_the_map_had_it(listed, city, text, encoding):
    assert listed(text, encoding).approaches.equals(city.approaches)


def test_signals_may_be_gis_points(tmp_path, city):
    path = write_gis(tmp_path / "signals.gpkg", [shapely.Point(*B)], "EPSG:3857")
    assert draw(CROSS, signals_file=path).approaches.equals(city.approaches)


def test_signals_in_mid_block_cut_both_directions_and_keep_the_banned_turns(listed):
    turns = [("no_left_turn", "AB", "B", "DB"), ("no_right_turn", "DB", "B", "AB")]
    city = listed(f"lon,lat\n{place(-100, 5)}\n{place(-220, -5)}", turns=turns)
    network = city.network
    assert sorted(city.approaches.block_m) == approx([80, 120, 120, 200], abs=0.1)
    assert network.length_m.sum() == approx(2400, abs=0.1)
    assert len(set(network.edge_ids)) == 12
    assert network.edge_ids[network.banned_turns].tolist() == [["1", "2r/0"], ["2/2", "1r"]]


def test_signals_off_the_map_are_counted_and_a_list_of_only_those_is_refused(listed):
    assert "1 signals found no place" in listed(f"lon,lat\n{place()}\n{place(150, 150)}").warnings[0]
    with pytest.raises(InputError, match="not swapped"):
        listed(f"lat,lon\n{place()}")


def test_a_list_with_no_rows_adds_nothing(listed, city):
    assert listed("lon,lat\n", signals="B").approaches.equals(city.approaches)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("east,north\n1,2", "columns lat and lon"),
        ("lon,lat\n10,fifty", "line 2: lat must be a number"),
        ("lon,lat\n\n10,", "line 3: it needs both"),
        ("lon,lat\n10,0,50,0", "line 2: more cells"),
        ("lng,x,lat\n1,2,3", "two columns stand for lon"),
    ],
)
def test_a_bad_list_is_refused_by_line(listed, text, message):
    with pytest.raises(InputError, match=message):
        listed(text)


def test_a_row_for_one_approach_wins_over_its_intersections(timings):
    found = timings("approach_id,intersection_id,cycle_s,red_s\n66-N,,90,60\n,66,90,30")
    assert reds(found) == {"66-E": 30, "66-N": 60, "66-S": 30, "66-W": 30}


def test_a_position_names_an_intersection_and_a_bearing_one_approach(timings):
    found = timings(f"lon,lat,bearing,Red (s),Green (s)\n{place(9, 9)},,40,50\n{place(0, -12)},355,70,20")
    assert reds(found) == {"66-E": 40, "66-N": 70, "66-S": 40, "66-W": 40}
    assert found.cycle_s.tolist() == [90] * 4


def test_timings_for_no_signal_are_counted(timings):
    found = timings("approach_id,cycle_s,red_s\n66-N,90,60\n99-N,90,60")
    assert reds(found) == {"66-N": 60}
    assert "1 rows fit no signal of the map, and were not used (the first is line 3)" in found.attrs["warnings"][0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("66-N,90,90", "line 2: red_s must be above zero and shorter"),
        ("66-N,,30", "line 2: it needs red_s, and cycle_s"),
        (",90,30", "line 2: it names no signal"),
        ("66-N,90,30\n66-N,90,35", "line 3: an earlier row"),
        ("99-N,90,30", "nor any other fits"),
    ],
)
def test_timings_that_cannot_be_right_are_refused(timings, rows, message):
    with pytest.raises(InputError, match=message):
        timings(f"approach_id,cycle_s,red_s\n{rows}")
