"""NumPy's and SciPy's files, and the checks that all binary arrays pass. Nothing is unpickled."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from contractcheck.model.arrays import Matrix
from contractcheck.spec.numbers import NumberError, nearest_float
from contractcheck.spec.shapes import Grid, check_shape
from contractcheck.spec.wording import closest

_EXACT_INTEGERS = 2**53


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """File libraries raise all sorts of exceptions on damaged input, and warn where they had to guess."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            warnings.simplefilter("error", RuntimeWarning)
            yield
    except (NumberError, MemoryError):
        raise
    except Exception as problem:
        cause = str(problem).partition("\n")[0][:200] or type(problem).__name__
        raise NumberError(f"this is not a readable {kind} file ({cause}); save it again") from None


def choose_key(key: str | None, keys: Collection[str], within: str = "the file") -> str:
    """The key asked for, or the only one there is."""
    if key is None and len(keys) == 1:
        return next(iter(keys))
    there = f"{within} holds {', '.join(list(keys)[:100]) or 'nothing'}"
    if key is None:
        raise NumberError(f"{there}; choose one with 'key'")
    if key not in keys:
        match = closest(key, keys)
        raise NumberError(f"there is no '{key}': {there}" + (f"; did you mean '{match}'?" if match else ""))
    return key


def _real(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind == "c":
        if np.any(values.imag):
            raise NumberError("it holds complex numbers; transform the system to real coordinates")
        return values.real
    if values.dtype.kind not in "biuf":
        raise NumberError(f"it holds {values.dtype} values, not plain numbers")
    return values


def from_triplets(shape: tuple[int, int], row: NDArray[Any], column: NDArray[Any], values: NDArray[Any]) -> Matrix:
    """From sparse storage of any numeric type, where entries at one place add up."""
    check_shape(shape, len(values))
    if not row.shape == column.shape == values.shape == (len(values),) or any(
        index.dtype.kind not in "iu" or (len(index) and not 0 <= index.min() <= index.max() < count)
        for index, count in zip((row, column), shape, strict=True)
    ):
        raise NumberError("its sparse indices do not fit its shape; save it again")
    values = _real(values)
    places = row.astype(np.intp) * shape[1] + column.astype(np.intp)
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        floats = values.astype(float)
    if np.any((floats == 0) & (values != 0)):
        raise NumberError("it holds a number too small for a float; use other units")
    exact = None
    if values.dtype.kind in "iu" and np.any(np.abs(floats) >= _EXACT_INTEGERS):
        exact = values.astype(object)
    if np.any(np.diff(np.sort(places)) == 0):
        if not np.isfinite(floats).all():
            raise NumberError("it holds a number that is not finite")
        sums: dict[int, Fraction] = {}
        for place, value in zip(places.tolist(), (floats if exact is None else exact).tolist(), strict=True):
            sums[place] = sums.get(place, 0) + Fraction(value)
        places, exact = np.array(list(sums)), np.fromiter(sums.values(), dtype=object)
        floats = np.array([nearest_float(value) for value in sums.values()])
    row, column = np.divmod(places, max(shape[1], 1))
    return Matrix.from_entries(shape, row, column, floats, exact)


def from_compressed(shape: tuple[int, int], starts: Any, indices: Any, values: Any, by_row: bool) -> Matrix:
    check_shape(shape)
    starts = np.asarray(starts).astype(np.intp)
    counts = starts[1:] - starts[:-1]
    if len(counts) != shape[not by_row] or starts[0] != 0 or np.any(counts < 0) or starts[-1] > len(values):
        raise NumberError("its sparse indices do not fit its shape; save it again")
    outer, inner = np.repeat(np.arange(len(counts)), counts), indices[: int(starts[-1])]
    row, column = (outer, inner) if by_row else (inner, outer)
    return from_triplets(shape, row, column, values[: len(outer)])


def to_grid(array: Any) -> Grid:
    """From a NumPy array or a SciPy sparse matrix."""
    if array.ndim > 2:
        raise NumberError(f"it has {array.ndim} dimensions, and a matrix has two")
    shape = (1, 1, *map(int, array.shape))[-2:]
    size = (shape[0], shape[1])
    if not hasattr(array, "tocoo"):
        values = _real(np.asarray(array)).reshape(size)
        row, column = np.nonzero(values)
        return Grid(from_triplets(size, row, column, values[row, column]), array.ndim)
    if array.ndim == 2 and array.format in ("csr", "csc"):
        return Grid(from_compressed(size, array.indptr, array.indices, array.data, array.format == "csr"))
    entries = array.tocoo()
    return Grid(from_triplets(size, entries.row, entries.col, entries.data), array.ndim)


def _array(stream: IO[bytes]) -> NDArray[Any]:
    version = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise NumberError("it holds pickled Python objects, which are never loaded; save an array of numbers")
    check_shape((), math.prod(shape) * max(dtype.itemsize // 8, 1))
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def read_npy(data: bytes) -> Grid:
    with decoding(".npy"):
        return to_grid(_array(io.BytesIO(data)))


def read_npz(data: bytes, key: str | None) -> Grid:
    """An archive of `numpy.savez`, or the one matrix of `scipy.sparse.save_npz`."""
    import zipfile

    with decoding(".npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name.removesuffix(".npy"): name for name in archive.namelist()}

        def load(name: str) -> NDArray[Any]:
            with archive.open(members[name]) as stream:
                return _array(stream)

        if not {"format", "shape", "data"} <= members.keys():
            return to_grid(load(choose_key(key, members)))
        if key is not None:
            raise NumberError("it holds one SciPy sparse matrix; remove 'key'")
        layout = load("format").astype(str).item()
        shape = tuple(int(count) for count in load("shape"))
        check_shape(shape)
        if layout in ("csr", "csc") and len(shape) == 2:
            return Grid(
                from_compressed((shape[0], shape[1]), load("indptr"), load("indices"), load("data"), layout == "csr")
            )
        from scipy.sparse import load_npz

        for name in members:
            load(name)
        matrix = load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return to_grid(matrix)
