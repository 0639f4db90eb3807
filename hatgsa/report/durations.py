"""Lengths of time in the unit that a reader would choose."""

import math

from hatgsa.report.phrases import number

DAYS = {"second": 1 / 86400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7}
DAYS |= {"month": 365 / 12, "year": 365}


def duration(length: float, unit: str | None) -> str:
    """Format a length of time, such as '12 days'. `unit` is a key of DAYS, or is not known."""
    if not math.isfinite(length):
        return ""
    if unit not in DAYS:
        return f"{number(length)} time units"
    days = length * DAYS[unit]
    fits = (name for name in ("year", "day", "hour", "minute") if days >= 2 * DAYS[name])
    name = next(fits, "second")
    return f"{number(days / DAYS[name])} {name}s"


def time_axis(end: float, unit: str | None, typed: str | None) -> tuple[float, str]:
    """Return the factor and the label for a time axis, which is in years if it spans 3 or more."""
    if unit in DAYS and end * DAYS[unit] >= 3 * DAYS["year"]:
        return DAYS[unit] / DAYS["year"], "Time (years)"
    name = f"{unit}s" if unit else typed
    return 1.0, f"Time ({name})" if name else "Time"
