"""Pieces of error messages."""

from __future__ import annotations

from collections.abc import Collection
from itertools import islice

_LISTED = 12
_COMPARED = 2_000


def quoted(text: str) -> str:
    text = " ".join(text.split())
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def counted(count: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith("ry") else noun + "s"
    return f"{count} {noun if count == 1 else plural}"


def listed(names: Collection[str]) -> str:
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(islice(names, _LISTED)) + more


def closest(name: str, known: Collection[str], cutoff: float = 0.6) -> str | None:
    from difflib import get_close_matches

    folded = {other.casefold()[:100]: other for other in islice(known, _COMPARED)}
    matches = get_close_matches(name.casefold()[:100], folded, 1, cutoff)
    return folded[matches[0]] if matches else None


def suggestion(name: str, known: Collection[str], plural: str) -> str:
    """What to try in place of an unknown name."""
    if match := closest(name, known):
        return f"did you mean '{match}'?"
    return f"the {plural} are {listed(known)}" if known else f"there are no {plural}"
