import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from linkmill.arrays.ids import compact


@given(st.lists(st.integers(0, 9) | st.integers(0, 2**31 - 1)))
def test_compact(ids):
    distinct, places = compact(np.array(ids, np.int64))
    assert distinct.tolist() == sorted(set(ids))
    assert distinct[places].tolist() == ids
