"""Numbers with as many digits as it takes to read them."""

import math
from collections.abc import Sequence

_FEWEST, _MOST = 4, 15  # significant digits


def number(value: float | None, form: str) -> str:
    """Format the value, or return a dash if it is missing."""
    return "–" if value is None or math.isnan(value) else format(value, form)


def told_apart(values: Sequence[float], no_effect: float) -> list[str]:
    """Format an estimate and its interval's ends, distinct from each other and from no effect.

    The interval's length and the estimate's distance from no effect get two digits each, as in
    1.000122 [1.000099, 1.000148].
    """
    estimate, lower, upper = values
    shared = max(_FEWEST, _digits_for(estimate, no_effect) + 1, _digits_for(lower, upper) + 1)
    return [_significant(value, max(shared, _digits_for(value, no_effect))) for value in values]


def _digits_for(first: float, second: float) -> int:
    """The significant digits of ``first`` that reach the first digit of their difference."""
    if not 0 < (gap := abs(first - second)) < math.inf:
        return 0
    return math.floor(math.log10(abs(first) or abs(second))) - math.floor(math.log10(gap)) + 1


def _significant(value: float, digits: int) -> str:
    """Format to so many significant digits, with trailing zeros and no exponent up to a million."""
    if 10 ** (digits - 1) <= abs(value) < 1e6 or value == 0:
        return f"{value:z.0f}"
    return number(value, f"#.{min(digits, _MOST)}g").removesuffix(".")
