"""The outer layout of MAT files up to version 7, checked before SciPy reads a variable.

SciPy's compiled reader trusts the type codes and sizes in a file: a damaged one can crash the process or fill the
memory. It also cannot name a MATLAB object.
"""

from __future__ import annotations

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

from contractcheck.spec import limits
from contractcheck.spec.numbers import NumberError
from contractcheck.spec.shapes import check_shape

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX = 0x800

Variable: TypeAlias = Callable[[], bytes] | None
"""Gives a checked MAT file that holds the variable. None for a MATLAB object."""


def _elements(data: memoryview, order: str, partial_end: bool = False) -> Iterator[tuple[int, memoryview]]:
    """The type and content of each data element."""
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:
            yield kind & 0xFFFF, data[position + 4 : position + 4 + min(kind >> 16, 4)]
            position += 8
            continue
        if position + 8 + size > len(data) and not partial_end:
            raise ValueError("it is cut short")
        yield kind, data[position + 8 : position + 8 + size]
        position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_matrix(body: memoryview, order: str, depth: int = 0) -> None:
    parts = list(_elements(body, order))
    if not parts:
        return
    if depth > limits.NESTING or len(parts[0][1]) != 8:
        raise ValueError("a variable is damaged or nested too deeply")
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    kind = flags & 0xFF
    inner = [content for code, content in parts if code == _MATRIX]
    plain = len(parts) - len(inner)
    if any(code not in _DATA_TYPES for code, _ in parts[:plain]):
        raise ValueError("a variable has an unknown data type")
    expected = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _CHAR: 4, _FUNCTION: 3, _OPAQUE: 4}.get(kind)
    if plain != (expected or (6 if kind == _SPARSE else 4) + bool(flags & _COMPLEX)):
        raise ValueError("a variable is incomplete")
    if kind != _OPAQUE:
        shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
        if len(shape) < 2 or min(shape) < 0 or (kind != _SPARSE and math.prod(shape) > max(len(body), 1)):
            raise ValueError("a variable's shape does not fit its data")
        if kind in (_CELL, _STRUCT, _OBJECT):
            fields = 1
            if kind != _CELL:
                (name_length,) = struct.unpack(f"{order}i", parts[plain - 2][1])
                fields = len(parts[plain - 1][1]) // name_length
            if len(inner) != fields * math.prod(shape):
                raise ValueError("a struct or cell array is incomplete")
    for content in inner:
        _check_matrix(content, order, depth + 1)


def _inflate(data: memoryview) -> bytes:
    inflater = zlib.decompressobj()
    result = inflater.decompress(data, limits.DATA_BYTES)
    if inflater.unconsumed_tail:
        raise NumberError(f"the variable unpacks to more than the limit of {limits.DATA_BYTES // 2**20} MB")
    return result


def _alone(header: bytes, order: str, code: int, content: memoryview) -> bytes:
    if code == _COMPRESSED:
        code, content = next(_elements(memoryview(_inflate(content)), order))
    _check_matrix(content, order)
    return header + struct.pack(f"{order}II", code, len(content)) + content


def _version_4(data: bytes) -> dict[str, Variable]:
    from scipy.io import whosmat

    def checked(shape: tuple[int, ...], kind: str) -> bytes:
        check_shape(shape, 0 if kind == "sparse" else math.prod(shape))
        return data

    return {name: partial(checked, shape, kind) for name, shape, kind in whosmat(io.BytesIO(data))}


def variables(data: bytes) -> dict[str, Variable]:
    """The variables of a file, by name."""
    if 0 in data[:4]:
        return _version_4(data)
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER - 2 : _HEADER])
    if order is None:
        raise ValueError("it has no MAT header; give a file saved with -ascii the suffix .txt")
    found: dict[str, Variable] = {}
    for code, content in _elements(memoryview(data)[_HEADER:], order):
        head = content
        if code == _COMPRESSED:
            head = memoryview(zlib.decompressobj().decompress(content, 1024))[8:]
        parts = _elements(head, order, partial_end=True)
        kind = struct.unpack_from(f"{order}I", next(parts)[1])[0] & 0xFF
        if kind != _OPAQUE:
            next(parts)
        if name := bytes(next(parts)[1]).decode("latin-1"):
            is_object = kind in (_OPAQUE, _OBJECT, _FUNCTION)
            found[name] = None if is_object else partial(_alone, data[:_HEADER], order, code, content)
    return found
