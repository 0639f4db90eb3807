"""Numbers and names as they read in a sentence. A name is set in `backticks`."""

import math
from collections.abc import Iterable


def number(value: float, digits: int = 3) -> str:
    """Format a value to `digits` significant figures, or as '' if it is undefined."""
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
    """Format three numbers with enough digits to tell the ends of a narrow interval apart."""
    width = abs(high - low) / max(abs(low), abs(high), 1e-300)
    digits = max(least, 2 - math.floor(math.log10(width))) if width > 1e-9 else least
    return [number(value, digits) for value in (middle, low, high)]


def near_one(value: float) -> str:
    """Format a value with enough digits to show on which side of 1 it lies."""
    digits = next((d for d in range(3, 10) if number(value, d) != "1" or abs(value - 1) < 1e-9), 10)
    return number(value, digits)


def percent(share: float, least: int = 1) -> str:
    """Format a share with up to `least` decimals, or more if it would round to 0% or 100%."""
    if math.isnan(share):
        return ""
    for decimals in range(least, 8):
        if share in (0, 1) or round(100 * share, decimals) not in (0, 100):
            break
    return f"{round(100 * share, decimals):g}%"


def change(ratio: float, reference: str = "") -> str:
    """Describe a relative change, such as '67% lower' or '5.49 times as high'.

    A `reference` completes the comparison, as in '67% lower than it is now'.
    """
    if ratio >= 1:
        text, link = f"{number(1 + ratio)} times as high", "as"
    else:
        size = percent(-ratio) if ratio < -0.99 else f"{number(100 * abs(ratio), 2)}%"
        text, link = f"{size} {'higher' if ratio > 0 else 'lower'}", "than"
    return f"{text} {link} {reference}" if reference else text


def listing(items: Iterable[str], most: int = 6) -> str:
    """Join items as 'a, b and c'. Beyond `most` items, the rest are counted as 'others'."""
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} others"]
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def names(items: Iterable[str], most: int = 6) -> str:
    return listing((f"`{item}`" for item in items), most)


def sentence(text: str) -> str:
    """Capitalise the first letter. Text that starts with a name in backticks is unchanged."""
    return text[:1].upper() + text[1:]


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def share_of(runs: str, share: float, low: float, high: float) -> str:
    return f"{percent(share)} of {runs} (95% interval {percent(low)} to {percent(high)})"
