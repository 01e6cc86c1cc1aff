"""Matrices kept in files of their own."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from contractcheck.spec import limits
from contractcheck.spec.binary import read_npy, read_npz
from contractcheck.spec.files import read_bytes
from contractcheck.spec.market import read_market
from contractcheck.spec.matfile import read_mat
from contractcheck.spec.numbers import NumberError
from contractcheck.spec.reader import Reader
from contractcheck.spec.shapes import Grid
from contractcheck.spec.tables import read_table_grid
from contractcheck.spec.tree import Node

_TABLES = (".csv", ".tsv", ".txt", ".dat")
_OPTIONS = {".mat": ("key",), ".npz": ("key",), ".npy": (), ".mtx": (), **dict.fromkeys(_TABLES, ("decimal", "header"))}


def _decoded(data: bytes, path: str, key: str | None, decimal: str | None, header: bool | None) -> Grid:
    suffix = Path(path).suffix.lower()
    if suffix == ".mat":
        return read_mat(data, key)
    if suffix == ".npz":
        return read_npz(data, key)
    if suffix == ".npy":
        return read_npy(data)
    if len(data) > limits.TEXT_BYTES:
        raise NumberError(f"a text file is limited to {limits.TEXT_BYTES // 2**20} MB; save it as .npz or .mat")
    return Grid(read_market(data, path)) if suffix == ".mtx" else read_table_grid(data, path, decimal, header)


def read_data_file(reader: Reader, fields: Mapping[str, Node], what: str) -> Grid:
    """The matrix that `{file: ..., key: ...}` names."""
    node = fields["file"]
    path = reader.path(node)
    suffix = Path(path).suffix.lower()
    if suffix not in _OPTIONS:
        raise reader.error(f"{what}: cannot read {path}; save it as one of {', '.join(_OPTIONS)}", node)
    for option in fields:
        if option not in ("file", *_OPTIONS[suffix]):
            raise reader.error(f"'{option}' has no meaning for a {suffix} file; remove it", fields[option])
    key = reader.text(fields["key"], "key") if "key" in fields else None
    decimal = reader.choice(fields["decimal"], "decimal", ("point", "comma")) if "decimal" in fields else None
    header = reader.flag(fields["header"], "header") if "header" in fields else None
    request = (path, key, decimal, header)
    if request not in reader.data_files:
        data = read_bytes(reader.files, path, reader.document.locate(node))
        with reader.blaming(node, f"{what}: {path}"):
            reader.data_files[request] = _decoded(data, *request)
    return reader.data_files[request]
