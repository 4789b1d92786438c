import pandas as pd
import pytest

from wcl_pipeline.gps.spacing import sparseness


@pytest.mark.parametrize(("gap_s", "said"), [(20, []), (21, ["is sparse"]), (61, ["too sparse to plan from"])])
def test_fixes_over_20_s_apart_are_sparse(gap_s, said):
    warnings = sparseness(pd.Series([gap_s] * 3))
    assert all(words in warning for words, warning in zip(said, warnings, strict=True))
