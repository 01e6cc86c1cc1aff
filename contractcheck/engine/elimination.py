"""Writing rows as combinations of other rows, by Gaussian elimination on the columns.

Elimination keeps exact zeros and does not depend on units. Its rank decisions are guesses: whoever relies on a
combination checks its residual.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from contractcheck.engine.rounding import snap
from contractcheck.model.arrays import Floats, Ints, Matrix

_CANCELLED = 1e-11
_PEEL_FROM = 200
_PEEL_ROUNDS = 8
_MOST_DENSE = 40_000_000


class Elimination:
    """targets = weights·generators[chosen] + (a part outside their span, whose coordinates are `remainder`).

    The generators are taken in order, and each is chosen if it is independent of those before. With the identity as
    targets, the columns of `remainder` span the generators' null space.
    """

    def __init__(self, generators: Floats, targets: Floats) -> None:
        table = np.vstack([generators, targets])
        terms = np.abs(table)
        unit = terms[: len(generators)].max(axis=0, initial=0)
        unit[unit == 0] = 1
        free = np.ones(table.shape[1], dtype=bool)
        chosen, pivots = [], []
        for index in range(len(generators)):
            row = table[index].copy()
            size = np.abs(row) * free / unit
            if not size.any():
                continue
            pivot = int(size.argmax())
            rows, columns = index + np.flatnonzero(table[index:, pivot]), np.flatnonzero(row)
            share = table[rows, pivot] / row[pivot]
            block, update = np.ix_(rows, columns), np.outer(share, row[columns])
            terms[block] = np.maximum(terms[block], np.abs(update))
            table[block] = snap(table[block] - update, terms[block], _CANCELLED)
            table[rows, pivot], terms[:, pivot] = share, 0
            free[pivot] = False
            chosen.append(index)
            pivots.append(pivot)
        self.chosen: Ints = np.array(chosen, dtype=np.intp)
        self.pivots: Ints = np.array(pivots, dtype=np.intp)
        self.weights: Floats = table[len(generators) :, pivots]
        self.remainder: Floats = table[len(generators) :, free]


@dataclass(frozen=True, eq=False)
class Span:
    """As `Elimination`, for sparse rows of which the first are equalities. Weights on these are kept apart."""

    chosen: Ints
    weights: Floats
    remainder: Floats
    equality_weights: Matrix


def span(equalities: Matrix, generators: Matrix, targets: Matrix) -> Span | None:
    """None if the part that is left after substituting the simple equalities is too large to hold densely."""
    count = equalities.shape[0]
    stack = Matrix.stack([equalities, generators, targets], targets.shape[1])
    waiting = np.arange(count)
    peeled_rows, peeled_columns = waiting[:0], waiting[:0]
    for _ in range(_PEEL_ROUNDS if count >= _PEEL_FROM else 0):
        stack, rows, columns = _peel(stack, waiting)
        peeled_rows, peeled_columns = np.append(peeled_rows, rows), np.append(peeled_columns, columns)
        waiting = np.setdiff1d(waiting, rows, assume_unique=True)
        if not len(rows) or not len(waiting):
            break
    live = stack.take(np.concatenate([waiting, np.arange(count, stack.shape[0])]))
    is_open = np.ones(stack.shape[1], dtype=bool)
    is_open[peeled_columns] = False
    if live.shape[0] * is_open.sum() > _MOST_DENSE:
        return None
    table = np.zeros((live.shape[0], int(is_open.sum())))
    entries = is_open[live.col]
    table[live.row[entries], (np.cumsum(is_open) - 1)[live.col[entries]]] = live.data[entries]
    split = len(waiting) + generators.shape[0]
    dense = Elimination(table[:split], table[split:])
    is_equality = dense.chosen < len(waiting)
    found = Matrix.of(dense.weights[:, is_equality])
    row, col, data = found.row, waiting[dense.chosen[is_equality]][found.col], found.data
    if len(peeled_rows):
        carried = live.csr[:, peeled_columns]
        rest = Matrix.of(carried[split:] - Matrix.of(dense.weights).csr @ carried[dense.chosen])
        row, col, data = np.append(row, rest.row), np.append(col, peeled_rows[rest.col]), np.append(data, rest.data)
    on_equalities = Matrix.from_entries((targets.shape[0], count), row, col, data)
    chosen = dense.chosen[~is_equality] - len(waiting)
    return Span(chosen, dense.weights[:, ~is_equality], dense.remainder, on_equalities)


def _peel(stack: Matrix, waiting: Ints) -> tuple[Matrix, Ints, Ints]:
    """Pivot at once on every `waiting` row that has a column to itself. That column then holds weights on the row."""
    rows = stack.take(waiting)
    largest = np.zeros(len(waiting))
    np.maximum.at(largest, rows.row, rows.absolute.data)
    alone = np.bincount(rows.col, minlength=stack.shape[1])[rows.col] == 1
    entry = np.flatnonzero(alone & (rows.absolute.data >= 0.1 * largest[rows.row]))
    entry = entry[np.diff(rows.row[entry], append=-1) != 0]
    pivot_rows, columns = waiting[rows.row[entry]], rows.col[entry]
    share: Any = stack.csr[:, columns].multiply(1 / rows.data[entry]).tocsr()
    units = Matrix((len(entry), stack.shape[1]), np.arange(len(entry)), columns, np.ones(len(entry)))
    return Matrix.of(stack.csr - share @ stack.take(pivot_rows).csr + share @ units.csr), pivot_rows, columns
