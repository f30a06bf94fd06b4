"""Numbers and names as the page shows them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from linkmill.sections.blocks import Measure

_LONGEST_TEXT = 400
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Controls would be invisible, and a direction override would reverse the text around it.
_UNSEEN = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def shown(value: Any) -> str:
    if value is None:
        return "–"
    if isinstance(value, Measure):
        return value.text
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return number(value)
    text = visible(str(value))
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"


def visible(text: str) -> str:
    return _UNSEEN.sub(lambda found: ascii(found[0])[1:-1], text)


def number(value: float) -> str:
    """Whole numbers in full, and others to four digits."""
    if isinstance(value, int) or 1000 <= abs(value) < 1e15:
        text = f"{round(value):,}"
    else:
        text = f"{value:.4g}"
        if 1e-7 <= abs(value) < 1:
            text = f"{Decimal(text):f}"
    return text.replace("-", "−")


def aligned(fractions: Sequence[float]) -> list[Measure]:
    """Give all the same decimals, enough for three digits of the smallest, within reason."""
    smallest = min(filter(None, fractions), default=1)
    decimals = min(10, 2 - math.floor(math.log10(smallest)))
    return [Measure(value, f"{value:.{decimals}f}") for value in fractions]


def short_number(value: float) -> str:
    """A round number in the few characters that an axis has room for."""
    size, sign = abs(value), "−" if value < 0 else ""
    for unit, letter in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if unit <= size < 1000 * unit:
            return f"{sign}{size / unit:.4g}{letter}"
    if size == 0 or 0.001 <= size < 1000:
        return f"{sign}{size:.4g}"
    digits, exponent = f"{size:.1e}".split("e")
    factor = "" if digits == "1.0" else f"{digits.removesuffix('.0')}×"
    return f"{sign}{factor}10{str(int(exponent)).translate(_RAISED)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def share(part: float, whole: float) -> Measure:
    """Only none is 0%, and only all is 100%."""
    value = part / whole if whole else 0
    if 0 < value < 0.001:
        return Measure(value, "<0.1%")
    if 0.999 < value < 1:
        return Measure(value, ">99.9%")
    return Measure(value, f"{value:.0%}" if value in (0, 1) else f"{value:.1%}")


def duration(seconds: float) -> Measure:
    if seconds < 60:
        return Measure(seconds, f"{seconds:.1f} s")
    minutes, rest = divmod(round(seconds), 60)
    text = f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"
    return Measure(seconds, text)
