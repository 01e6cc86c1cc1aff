"""Cutting a MATLAB-style matrix such as "[1 -dt; 0, 1 - dt]" into its entries."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import TypeAlias

from contractcheck.spec.numbers import NumberError
from contractcheck.spec.tree import DECIMAL_COMMA
from contractcheck.spec.wording import quoted

Cell: TypeAlias = tuple[int, str]
"""An entry's position in the whole text, and its own text."""

_OPERATORS = "+-−–*/^·×⋅∙∗÷"
_SIGNS = "+-−–"
_PIECE = re.compile(r"[(),]|[^\s(),]+")
_CONTINUATION = re.compile(r"\.\.\.[ \t]*\n?")


def _starts_entry(text: str, end: int, piece: re.Match[str]) -> bool:
    """MATLAB's rule: a space parts two entries unless an operator joins them; `1 -2` is two, `1 - 2` one."""
    if piece.start() == end or text[end - 1] in _OPERATORS or piece[0] == ")":
        return False
    if piece[0][0] in _SIGNS:
        return bool(text[piece.start() + 1 : piece.start() + 2].strip())
    return piece[0][0] not in _OPERATORS


def split_row(text: str, offset: int = 0) -> list[Cell]:
    cells: list[Cell] = []
    start: int | None = None
    end = depth = 0
    for piece in _PIECE.finditer(text):
        if not depth and piece[0] == ",":
            if start is None:
                raise NumberError("an entry is missing before this comma", offset + piece.start())
            cells.append((offset + start, text[start:end]))
            start = None
            continue
        if start is None:
            start = piece.start()
        elif not depth and _starts_entry(text, end, piece):
            cells.append((offset + start, text[start:end]))
            start = piece.start()
        depth += (piece[0] == "(") - (piece[0] == ")")
        end = piece.end()
    if start is not None:
        cells.append((offset + start, text[start:end]))
    return cells


def _refuse_decimal_commas(text: str, row: list[Cell], alone: bool) -> None:
    """Commas between digits are suspect beside entries parted by spaces, or where they are the only mark."""
    gaps = [text[start + len(cell) : after] for (start, cell), (after, _) in pairwise(row)]
    spaced = any(gap.isspace() for gap in gaps)
    for (_, before), gap, (position, after) in zip(row, gaps, row[1:], strict=False):
        tight = gap == "," and re.fullmatch(r"[-+−]?[0-9]+", before) and re.fullmatch(r"[0-9]+([eE].*)?", after)
        if tight and (re.match("0[0-9]", after) or (alone and len(row) == 2) or spaced):
            hint = f"{DECIMAL_COMMA}; for two entries write {before}, {after}"
            raise NumberError(f"{quoted(f'{before},{after}')} can be read in two ways: {hint}", position - 1)


def split_matrix(text: str, bare: bool) -> list[list[Cell]]:
    """The entries, row by row. Rows end at a semicolon or a line break. `bare` text stood without quotes."""
    text = _CONTINUATION.sub(lambda dots: " " * len(dots[0]), text)
    inner = text.strip().removesuffix(";").rstrip()
    start = len(text) - len(text.lstrip())
    bracketed = inner.startswith("[") and inner.endswith("]")
    if bracketed:
        inner, start = inner[1:-1], start + 1
    if (stray := re.search(r"[\[\]]", inner)) is not None:
        hint = 'write "[1 0; 0 1]", or a list of rows without quotes'
        raise NumberError(f"unexpected '{stray[0]}' in {quoted(text)}; {hint}", start + stray.start())
    rows = [row for line in re.finditer(r"[^;\n]+", inner) if (row := split_row(line[0], start + line.start()))]
    if not rows:
        raise NumberError("there are no entries")
    alone = len(rows) == 1 and not bracketed
    for row in rows:
        _refuse_decimal_commas(text, row, alone)
    if bare and alone and len(rows[0]) == 2 and rows[0][1][1][0] in _SIGNS and "," not in text:
        hint = "write [a, -b] for two entries, or a - b for one"
        raise NumberError(f"{quoted(text)} can be read in two ways; {hint}", rows[0][1][0])
    return rows
