from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from contractcheck.report.text import encodable, number, printable, rounded

finite = st.floats(-1e300, 1e300)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.5800000000003, "0.58"),
        (-0.0, "0"),
        (1e-12, "1e-12"),
        (-2.5e-7, "-2.5e-7"),
        (12345.6, "12346"),
        (6.02e12, "6.02e12"),
        (float("inf"), "inf"),
        (float("nan"), "-"),
        (None, "-"),
    ],
)
def test_number(value, text):
    assert number(value) == text


@given(finite)
def test_a_number_keeps_its_sign_and_leading_digits(value):
    assert float(number(value)) == pytest.approx(value, rel=1e-3, abs=0)


@given(finite)
def test_a_rounded_bracket_still_holds_the_value(value):
    assert Fraction(rounded(value, up=False)) <= Fraction(repr(value)) <= Fraction(rounded(value, up=True))


def test_control_characters_are_spelled_out():
    assert printable("a\x1b[31m\n\u202eθ") == "a\\x1b[31m\\n\\u202eθ"


@pytest.mark.parametrize(
    ("encoding", "text"), [("ascii", "theta_1 <= 2*Omega caf\\xe9"), ("cp1252", "theta_1 <= 2·Omega café")]
)
def test_what_an_encoding_lacks_is_written_out(encoding, text):
    assert encodable("θ_1 ≤ 2·Ω café", encoding) == text


@given(st.text(st.characters(exclude_categories=())))
def test_any_text_can_be_shown_in_ascii(text):
    shown = encodable(printable(text), "ascii")
    assert shown.isascii() and shown.isprintable()
