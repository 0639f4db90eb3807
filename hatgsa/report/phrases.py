"""Numbers and names as they read in a sentence. A name is set in `backticks`."""

import math
from collections.abc import Iterable


def number(value: float, digits: int = 3) -> str:
    if value is None or math.isnan(value):
        return ""
    if value == 0 or math.isinf(value):
        return f"{value + 0.0:g}"
    if 10 ** (digits - 1) <= abs(value) < 1e7:
        return f"{value:,.0f}"
    if 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits}g}" if abs(value) < 10**digits - 1 else f"{value:,.0f}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.{digits}g}e{int(exponent)}"


def apart(middle: float, low: float, high: float, least: int = 3) -> list[str]:
    """Three numbers, with digits enough to tell the ends of a narrow interval apart."""
    width = abs(high - low) / max(abs(low), abs(high), 1e-300)
    digits = max(least, 2 - math.floor(math.log10(width))) if width > 1e-9 else least
    return [number(value, digits) for value in (middle, low, high)]


def near_one(value: float) -> str:
    """With digits enough to show on which side of 1 it lies."""
    digits = next((d for d in range(3, 10) if number(value, d) != "1" or abs(value - 1) < 1e-9), 10)
    return number(value, digits)


def percent(share: float, least: int = 1) -> str:
    """With at `least` so many decimals. Only none is 0% and only all is 100%."""
    if math.isnan(share):
        return ""
    for decimals in range(least, 8):
        if share in (0, 1) or round(100 * share, decimals) not in (0, 100):
            break
    return f"{round(100 * share, decimals):g}%"


def change(ratio: float) -> str:
    """A relative change, such as '67% lower' or '5.49 times as high'."""
    if ratio >= 1:
        return f"{number(1 + ratio)} times as high"
    size = percent(-ratio) if ratio < -0.99 else f"{number(100 * abs(ratio), 2)}%"
    return f"{size} {'higher' if ratio > 0 else 'lower'}"


def listing(items: Iterable[str], most: int = 6) -> str:
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} others"]
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def names(items: Iterable[str], most: int = 6) -> str:
    return listing((f"`{item}`" for item in items), most)


def sentence(text: str) -> str:
    """With a capital, unless it starts with a name."""
    return text[:1].upper() + text[1:]


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def share_of(runs: str, share: float, low: float, high: float) -> str:
    return f"{percent(share)} of {runs} (95% interval {percent(low)} to {percent(high)})"
