"""Numbers for vehicles' ids."""

import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from wcl_pipeline.gps.numbering import Numbering


@settings(deadline=None)
@given(st.lists(st.lists(st.text("ab粤", max_size=3), max_size=60), max_size=6))
def test_texts_are_numbered_in_order_of_first_sight_over_all_blocks(blocks):
    numbering, seen = Numbering(), {}
    for block in blocks:
        sliced = pa.array(["before", *block], pa.string())[1:]
        assert numbering.number(sliced).tolist() == [seen.setdefault(text, len(seen)) for text in block]
    assert numbering.texts.to_pylist() == list(seen)
