"""How a run tells its months' warnings."""

from wcl_pipeline.notices import Notice
from wcl_pipeline.notices.telling import lines_of

LANES = Notice("lanes-assumed", "Lanes in a.osm were assumed. Check them.")
SPLIT = Notice("broken-map", "The map is in parts. Snap them.")


def thin(passes):
    return Notice("thin-gps", f"Only {passes} passes. Add days.")


def test_a_kind_is_said_once_in_the_last_months_words_and_the_worst_first():
    months = {"2025-04": [LANES, thin(3), SPLIT], "2025-05": [LANES, SPLIT], "2025-06": [LANES, thin(9), SPLIT]}
    assert lines_of(months) == [
        "Warning: The map is in parts. Snap them. [broken-map]",
        "Warning: 2025-06 (and 2025-04): Only 9 passes. Add days. [thin-gps]",
        "Note: Lanes in a.osm were assumed. [lanes-assumed]",
    ]


def test_information_that_is_no_news_is_only_named_but_what_changes_the_answer_is_always_said():
    months = {"2025-04": [thin(3), Notice("few-days", "Two days.")], "2025-05": [LANES]}
    assert lines_of(months, known={"lanes-assumed", "thin-gps"}) == [
        "Warning: 2025-04: Only 3 passes. Add days. [thin-gps]",
        "Also in the reports, for information: few-days, lanes-assumed.",
    ]


def test_many_of_a_kind_are_counted():
    lines = lines_of({"2025-04": [thin(passes) for passes in range(5)]})
    assert lines[2:] == ["Warning: Only 2 passes. Add days. The report has 2 more like it. [thin-gps]"]
