"""Whether this process has so much input that compiled loops repay the loading of Numba.

Each such loop has a plain twin for smaller inputs, which gives the same bits. So the choice can be
made for a whole process, and differently in each.
"""

from __future__ import annotations

import numpy as np

LEAST_BYTES = 24 << 20
LEAST_ROWS = 1000
# A stored link needs no parsing, so it gains far less from the loops than a line of text.
_LINKS_FOR_A_BYTE = 1.5

_expected = False


def expect(input_bytes: int) -> None:
    """Tell, in a task, how large the whole input is."""
    global _expected
    _expected |= input_bytes >= LEAST_BYTES


def expect_stored(links: int) -> None:
    expect(int(links / _LINKS_FOR_A_BYTE))


def is_bulk(rows: int) -> bool:
    return _expected and rows >= LEAST_ROWS


def frozen(array: np.ndarray) -> np.ndarray:
    """Numba compiles a loop once for arrays that can be written, and again for the others."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
