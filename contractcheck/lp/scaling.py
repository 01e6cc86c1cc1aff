"""Row and column scales, in powers of two, that take the user's units out of a linear program."""

from __future__ import annotations

import numpy as np

from contractcheck.model.arrays import Floats, Matrix

_SWEEPS = 40
_NEGLIGIBLE = 1e-14


def equilibrate(matrix: Matrix, limits: Floats) -> tuple[Floats, Floats]:
    """The typical sizes of the variables and of the rows' values: dividing by them brings the data near 1.

    `limits` is the size of each variable's bounds and then each row's, 0 where it has none. The logarithms of the
    scaled entries and limits are made small in the least-squares sense (Curtis and Reid), by alternating means.
    """
    count, size = matrix.shape
    row, col, entry = matrix.row, matrix.col, matrix.absolute.data
    row_top, col_top = np.zeros(count), np.zeros(size)
    np.maximum.at(row_top, row, entry)
    np.maximum.at(col_top, col, entry)
    counted = entry > _NEGLIGIBLE * np.minimum(row_top[row], col_top[col])
    row, col, entry = row[counted], col[counted], np.log2(entry[counted])

    anchored = limits > 0
    anchor = np.log2(np.where(anchored, limits, 1.0))
    row_terms = np.maximum(np.bincount(row, minlength=count) + anchored[size:], 1)
    col_terms = np.maximum(np.bincount(col, minlength=size) + anchored[:size], 1)
    row_base = np.bincount(row, entry, count) + anchor[size:]
    col_base = anchor[:size] - np.bincount(col, entry, size)
    columns, rows = anchor[:size], anchor[size:]
    for _ in range(_SWEEPS):
        rows = (row_base + np.bincount(row, columns[col], count)) / row_terms
        previous, columns = columns, (col_base + np.bincount(col, rows[row], size)) / col_terms
        if np.abs(columns - previous).max(initial=0) < 0.1:
            break
    return np.exp2(np.rint(columns).clip(-900, 900)), np.exp2(np.rint(rows).clip(-900, 900))
