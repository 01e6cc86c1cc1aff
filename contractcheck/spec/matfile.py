"""MATLAB's MAT files: versions 4 to 7 through SciPy, and 7.3, which is HDF5, through h5py."""

from __future__ import annotations

import io
import math
from typing import Any

import numpy as np

from contractcheck.spec.binary import choose_key, decoding, from_compressed, to_grid
from contractcheck.spec.matlayout import variables
from contractcheck.spec.numbers import NumberError
from contractcheck.spec.shapes import Grid, check_shape

_HDF5 = b"\x89HDF\r\n\x1a\n"
_NUMERIC = ("double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))


def _object_error(name: str) -> NumberError:
    return NumberError(
        f"'{name}' is a MATLAB object, such as an ss model, which only MATLAB can read; export its matrices with "
        f"[A, B, C, D] = ssdata({name}); save('plant.mat', 'A', 'B', 'C', 'D')"
    )


def _not_a_struct(name: str) -> NumberError:
    return NumberError(f"'{name}' is not a single struct, so it has no fields to choose from")


def _is_struct(name: str, fields: list[str]) -> NumberError:
    example = f", as in key: {name}.{fields[0]}" if fields else ""
    return NumberError(f"'{name}' is a struct with the fields {', '.join(fields)}; choose one{example}")


def _read_classic(data: bytes, path: list[str]) -> Grid:
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabObject, MatlabOpaque

    found = variables(data)
    name = choose_key(path[0] if path else None, found)
    if (extract := found[name]) is None:
        raise _object_error(name)
    value = loadmat(io.BytesIO(extract()), variable_names=[name])[name]
    for field in [*path[1:], None]:
        if isinstance(value, MatlabOpaque | MatlabObject):
            raise _object_error(name)
        fields = list(value.dtype.names or ())
        if field is None:
            if fields:
                raise _is_struct(name, fields)
        elif not fields or value.size != 1:
            raise _not_a_struct(name)
        else:
            value, name = value.flat[0][choose_key(field, fields, f"'{name}'")], f"{name}.{field}"
    if value.dtype.kind in "OSU":
        raise NumberError(f"'{name}' is text or a cell array, not a numeric matrix")
    return to_grid(value)


def _dataset(dataset: Any) -> Any:
    if dataset.external or dataset.is_virtual:
        raise NumberError("its numbers are stored in other files; save it again as one file")
    check_shape((), math.prod(dataset.shape) * max(dataset.dtype.itemsize // 8, 1))
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _matlab_class(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _read_hdf5(data: bytes, path: list[str]) -> Grid:
    try:
        import h5py
    except ImportError:
        hint = "pip install 'contractcheck[hdf5]', or save it in MATLAB with save(..., '-v7')"
        raise NumberError(f"a MAT file of version 7.3 needs h5py: {hint}") from None

    def child(group: Any, key: str | None, within: str) -> tuple[str, Any]:
        key = choose_key(key, [name for name in group if not name.startswith("#")], within)
        if not isinstance(group.get(key, getlink=True), h5py.HardLink):
            raise NumberError(f"'{key}' is a link to data elsewhere; save the matrix itself")
        return key, group[key]

    with h5py.File(io.BytesIO(data), "r") as file:
        name, item = child(file, path[0] if path else None, "the file")
        for field in [*path[1:], None]:
            kind = _matlab_class(item)
            if "MATLAB_object_decode" in item.attrs or kind not in ("", "struct", "cell", "char", *_NUMERIC):
                raise _object_error(name)
            is_struct = isinstance(item, h5py.Group) and "MATLAB_sparse" not in item.attrs
            if field is None:
                if is_struct:
                    raise _is_struct(name, list(item))
            elif not is_struct:
                raise _not_a_struct(name)
            else:
                item, name = child(item, field, f"'{name}'")[1], f"{name}.{field}"
        if kind not in _NUMERIC:
            # Without MATLAB's mark, nothing says whether rows or columns were stored first.
            raise NumberError(f"'{name}' is not a numeric matrix saved by MATLAB")
        if "MATLAB_sparse" in item.attrs:
            starts, rows, values = (
                _dataset(child(item, part, f"'{name}'")[1]).ravel() if part in item else np.zeros(0, dtype=np.intp)
                for part in ("jc", "ir", "data")
            )
            return Grid(
                from_compressed((int(item.attrs["MATLAB_sparse"]), len(starts) - 1), starts, rows, values, False)
            )
        if item.attrs.get("MATLAB_empty"):
            shape = tuple(int(count) for count in _dataset(item).ravel())
            check_shape(shape, math.prod(shape))
            return to_grid(np.zeros(shape))
        return to_grid(_dataset(item).T)


def read_mat(data: bytes, key: str | None) -> Grid:
    """The variable `key`, where `sys.A` is the field A of the struct sys."""
    path = key.split(".") if key else []
    if data.startswith(b"# Created by Octave"):
        raise NumberError("this is Octave's text format; save it with save('-v7', ...)")
    with decoding("MAT"):
        return _read_hdf5(data, path) if _HDF5 in (data[:8], data[512:520]) else _read_classic(data, path)
