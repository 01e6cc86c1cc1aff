"""Exact numbers: decimal literals, their floats, and the functions of an expression."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

from contractcheck.spec import limits
from contractcheck.spec.wording import quoted

UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
LITERAL = re.compile(rf"[-+]?{UNSIGNED}")
_ZERO = re.compile(r"[-+]?[0.]*(?:[eE].*)?")

FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
}
_RATIONAL_AT = {"exp": (0, 1), "log": (1, 0), "sin": (0, 0), "cos": (0, 1), "tan": (0, 0)}
"""The one rational argument at which each function has a rational value."""


class NumberError(ValueError):
    """A mistake in a number or an expression, at `position` in its text where that is known."""

    def __init__(self, message: str, position: int | None = None) -> None:
        super().__init__(message)
        self.position = position


def _out_of_range(what: str, large: bool) -> NumberError:
    size = "too large for a float (over 1.8e308)" if large else "too small for a float (under 5e-324), but not zero"
    return NumberError(f"{what} is {size}; use other units")


def literal_float(text: str) -> float:
    """The float nearest to a text that matches `LITERAL`. It is zero only if the text is."""
    if len(text) > limits.DIGITS:
        raise NumberError(f"{quoted(text)} is longer than the limit of {limits.DIGITS:,} digits")
    value = float(text)
    if math.isinf(value) or (not value and not _ZERO.fullmatch(text)):
        raise _out_of_range(quoted(text), bool(value))
    return value


@lru_cache(maxsize=1024)
def literal_fraction(text: str) -> Fraction:
    return Fraction(text) if literal_float(text) else Fraction(0)


def nearest_float(value: Fraction) -> float:
    """The correctly rounded float. It is zero only if the value is."""
    try:
        result = value.numerator / value.denominator
    except OverflowError:
        raise _out_of_range("the value", True) from None
    if not result and value:
        raise _out_of_range("the value", False)
    return result


def _bits(value: Fraction) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


def _too_long() -> NumberError:
    return NumberError(
        f"the exact value needs more than the limit of {limits.EXACT_BITS:,} bits; write it as a decimal"
    )


def bounded(value: Fraction) -> Fraction:
    if _bits(value) > limits.EXACT_BITS:
        raise _too_long()
    return value


def apply(name: str, argument: Fraction) -> tuple[Fraction, bool]:
    """A function's value, and whether it is exact."""
    if (name == "sqrt" and argument < 0) or (name == "log" and argument <= 0):
        raise NumberError(f"{name}({nearest_float(argument):g}) is not a real number")
    if name == "sqrt":
        root = Fraction(math.isqrt(argument.numerator), math.isqrt(argument.denominator))
        if root * root == argument:
            return root, True
    elif argument == _RATIONAL_AT[name][0]:
        return Fraction(_RATIONAL_AT[name][1]), True
    if name == "log" and abs(argument - 1) < 0.5:
        return _computed(name, math.log1p, argument - 1), False
    return _computed(name, FUNCTIONS[name], argument), False


def power(base: Fraction, exponent: Fraction) -> tuple[Fraction, bool]:
    """A power, and whether it is exact."""
    if abs(exponent) > limits.EXPONENT:
        raise NumberError(f"the exponent is beyond the limit of ±{limits.EXPONENT:,}")
    if not base and exponent < 0:
        raise NumberError("division by zero: 0 has no negative power")
    if exponent.denominator == 1:
        if (_bits(base) - 2) * abs(exponent) > limits.EXACT_BITS:
            raise _too_long()
        return base**exponent.numerator, True
    if base < 0:
        raise NumberError("a fractional power of a negative number is not a real number")
    if base in (0, 1):
        return base, True
    if exponent.denominator == 2:
        root, exact = apply("sqrt", base)
        if exact:
            return power(root, 2 * exponent)
    return _computed("the power", math.pow, base, exponent), False


def _computed(name: str, function: Callable[..., float], *arguments: Fraction) -> Fraction:
    try:
        value = function(*map(nearest_float, arguments))
    except OverflowError:
        raise _out_of_range(f"the value of {name}", True) from None
    if not value:
        raise _out_of_range(f"the value of {name}", False)
    return Fraction(value)
