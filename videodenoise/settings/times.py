"""Times as users give them."""

import math
import re
from datetime import timedelta
from fractions import Fraction
from numbers import Real

from videodenoise.errors import UsageError

Time = str | float | Fraction | timedelta

# A comma before exactly three digits could group thousands, so it is a decimal mark there only
# after a colon, as in subtitle files.
_CLOCK = re.compile(r"(?:(?:(\d{1,6}):)?(\d{1,6}):)?(\d{1,9}(?:\.\d{0,18})?|\.\d{1,18})")
_UNITS = re.compile(r"(?:{0}h)?(?:{0}m(?:in)?)?(?:{0}s)?(?:{0}ms)?".format(r"(\d{1,9}(?:\.\d+)?)"))
_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")


def parse_time(value: Time) -> Fraction:
    """Seconds, from a number or from text such as 90, 1:30, 00:01:30.5 or 1m30s."""
    if isinstance(value, timedelta):
        value = value.total_seconds()
    seconds: Fraction | None = None
    if isinstance(value, Fraction):
        seconds = value
    elif isinstance(value, str):
        seconds = _typed_time("".join(value.lower().split()))
    elif isinstance(value, Real) and math.isfinite(value):
        seconds = Fraction(f"{float(value):.9f}")
    if seconds is None or seconds < 0:
        raise UsageError(f"{value!r} is not a time; use one such as 90, 1:30 or 00:01:30.5")
    return seconds


def _typed_time(text: str) -> Fraction | None:
    if not text or _GROUPED.fullmatch(text):
        return None
    text = text.replace(",", ".")
    if match := _CLOCK.fullmatch(text):
        hours, minutes, seconds = (Fraction(part or 0) for part in match.groups())
        if (match[2] and seconds >= 60) or (match[1] and minutes >= 60):
            return None
        return 3600 * hours + 60 * minutes + seconds
    if match := _UNITS.fullmatch(text):
        hours, minutes, seconds, thousandths = (Fraction(part or 0) for part in match.groups())
        return 3600 * hours + 60 * minutes + seconds + thousandths / 1000
    return None
