"""Every row of a network in one numbered table, over all of the network's signals."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from contractcheck.model.arrays import Ints, Matrix
from contractcheck.model.rows import Rows
from contractcheck.model.spec import Component, Contract
from contractcheck.network.start import Onset

WHOLE = -1
"""The owner of the rows of the network's own contract."""


class Kind(Enum):
    TARGET = auto()
    """A guarantee of the whole: to be proved."""
    OBLIGATION = auto()
    """A part's assumption, or what its initial set demands of d(0): to be proved."""
    PREMISE = auto()
    """An assumption of the whole: given."""
    PROMISE = auto()
    """A part's guarantee: given once that part's obligations are met."""


@dataclass(frozen=True, eq=False)
class Part:
    component: Component
    onset: Onset
    obligations: range
    """Its assumptions, then the demands of its initial set."""
    promises: range

    @property
    def name(self) -> str:
        return self.component.name


class Wiring:
    """`rows` holds the targets, the premises, and then each part's obligations and promises."""

    def __init__(
        self,
        inputs: tuple[str, ...],
        outputs: tuple[str, ...],
        whole: Contract,
        parts: Sequence[tuple[Component, Onset]],
    ) -> None:
        self.inputs, self.outputs, self.signals = inputs, outputs, inputs + outputs
        self.kind: list[Kind] = []
        self.owner: list[int] = []
        place = {name: index for index, name in enumerate(self.signals)}
        blocks: list[Rows] = []

        def add(rows: Rows | None, names: tuple[str, ...], kind: Kind, owner: int) -> range:
            start = len(self.kind)
            if rows:
                blocks.append(_embedded(rows, names, place))
                self.kind += [kind] * len(rows)
                self.owner += [owner] * len(rows)
            return range(start, len(self.kind))

        self.targets = add(whole.guarantees, whole.signals, Kind.TARGET, WHOLE)
        self.premises = add(whole.assumptions, whole.inputs, Kind.PREMISE, WHOLE)
        self.parts: list[Part] = []
        for index, (component, onset) in enumerate(parts):
            contract = component.contract
            start = add(contract.assumptions, contract.inputs, Kind.OBLIGATION, index).start
            stop = add(onset.demands, contract.inputs, Kind.OBLIGATION, index).stop
            promises = add(contract.guarantees, contract.signals, Kind.PROMISE, index)
            self.parts.append(Part(component, onset, range(start, stop), promises))
        self.rows = Rows.join(len(self.signals), blocks)
        self.first: list[int] = self.rows.first.tolist()
        self.goals = [*self.targets, *(row for part in self.parts for row in part.obligations)]
        """All that has to be proved, in the order of the report."""
        self.promises = [row for part in self.parts for row in part.promises]
        signal, starts = self.rows.signal.tolist(), self.rows.matrix.starts.tolist()
        self.signals_of = [list(dict.fromkeys(signal[starts[row] : starts[row + 1]])) for row in range(len(self.rows))]

    def is_initial(self, row: int) -> bool:
        if self.kind[row] is not Kind.OBLIGATION:
            return False
        part = self.parts[self.owner[row]]
        return row - part.obligations.start >= len(part.component.contract.assumptions)

    def take(self, rows: Iterable[int]) -> Rows:
        return self.rows.take(np.fromiter(rows, dtype=np.intp))

    def local(self, rows: Iterable[int]) -> Rows:
        """The rows over just the signals that they mention, so that their cost is not the network's."""
        taken = self.take(rows)
        used, signal = np.unique(taken.signal, return_inverse=True)
        old, width = taken.matrix, len(used)
        shape = (len(taken), (int(taken.lag.max(initial=0)) + 1) * width)
        return replace(
            taken, width=width, matrix=Matrix(shape, old.row, taken.lag * width + signal, old.data, old.exact)
        )


def _embedded(rows: Rows, names: tuple[str, ...], place: Mapping[str, int]) -> Rows:
    """`rows`, which are over the signals `names`, over those of `place`."""
    old, width = rows.matrix, len(place)
    signals = [place[names[signal]] for signal in rows.signal.tolist()]
    columns: Ints = rows.lag * width + np.array(signals, dtype=np.intp)
    shape = (len(rows), (int(rows.lag.max(initial=0)) + 1) * width)
    return replace(rows, width=width, matrix=Matrix.from_entries(shape, old.row, columns, old.data, old.exact))
