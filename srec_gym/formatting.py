"""Numbers as people read them."""

import math


def number(value: float, digits: int = 2) -> str:
    """With thousands separated, and without a minus sign on a rounded zero."""
    if not math.isfinite(value):
        return "n/a"
    return f"{round(value, digits) + 0.0:,.{digits}f}"


def significant(value: float, digits: int = 3) -> str:
    """At least this many significant digits, and no exponent."""
    magnitude = math.floor(math.log10(abs(value))) if value and math.isfinite(value) else digits
    return number(value, min(max(digits - 1 - magnitude, 0), 9))
