"""The ticks and scales of axes."""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullLocator

from hatgsa.report.phrases import number

_SHARE_OF_GAP = 0.01  # A label may be off by this share of the gap between ticks. It is empirical.


class PlainNumbers(Formatter):
    """Short labels with no offset, and with enough digits to say where each tick is."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return _typeset(number(x))

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        ticks = np.asarray(values, dtype=float)
        if len(ticks) > 2 and np.allclose(np.diff(ticks), ticks[1] - ticks[0], atol=0):
            ticks = np.where(np.abs(ticks) < 1e-14 * np.ptp(ticks), 0, ticks)  # rounding error
        gaps = np.abs(np.diff(ticks)) if len(ticks) > 1 else 1e-9 * np.abs(ticks)
        tolerance = np.maximum(_SHARE_OF_GAP * gaps.min(initial=np.inf), 1e-13 * np.abs(ticks))
        for digits in range(3, 13):
            texts = [number(tick, digits) for tick in ticks]
            printed = [float(text.replace(",", "") or "nan") for text in texts]
            if np.all(np.abs(printed - ticks) <= tolerance):
                break
        if any("e" in text for text in texts):  # 0.0001 would look odd beside 1e-5.
            texts = [re.sub(r"^0\.0001$", "1e-4", text) for text in texts]
        return list(map(_typeset, texts))


def _typeset(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    mantissa = mantissa.replace("-", "−")
    if not exponent:
        return mantissa
    power = f"10$^{{{exponent}}}$"
    return power if mantissa == "1" else f"{mantissa}×{power}"


def plain_ticks(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 2.5, 5, 10)))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10)))


def drawable(values: np.ndarray) -> tuple[np.ndarray, str]:
    """Return values that matplotlib can lay an axis over, and what to add to its label."""
    largest = np.max(np.abs(values), initial=0, where=np.isfinite(values))
    if largest == 0 or 1e-100 < largest < 1e100:
        return values, ""
    power = int(np.clip(np.log10(largest), -300, 300))
    return values / 10.0**power, f" / 1e{power}"


def spans_decades(values: np.ndarray) -> bool:
    """Tell whether values are so skewed that only a log scale shows them."""
    values = values[np.isfinite(values)]
    if not len(values) or values.min() <= 0 or values.max() < 10 * values.min():
        return False
    return bool(
        np.median(values) - values.min() < 0.25 * np.ptp(values)
        and values.max() < 1e12 * values.min()
    )


def log_axis(ax: Axes, which: str, values: np.ndarray) -> None:
    getattr(ax, f"set_{which}scale")("log")
    axis = getattr(ax, f"{which}axis")
    narrow = np.nanmax(values) < 50 * np.nanmin(values)
    axis.set_major_locator(LogLocator(subs=(1, 3) if narrow else (1,), numticks=4))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(PlainNumbers())
