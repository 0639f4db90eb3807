"""Bands of uncertainty in figures."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hatgsa.report import canvas, labels
from hatgsa.report.canvas import INK

_PULSE_MARKERS = "|1+x"


def draw_bands(ax: Axes, x: pd.Series, table: pd.DataFrame) -> str:
    """Gives what to add to the label, if the values had to be rescaled."""
    columns = ["q025", "q25", "median", "q75", "q975", "baseline"]
    values, scale = canvas.drawable(table[columns].to_numpy(dtype=float))
    table, colour = pd.DataFrame(values, columns=columns), canvas.colour(0)
    ax.fill_between(
        x, table["q025"], table["q975"], color=colour, alpha=0.15, linewidth=0, label="95% of runs"
    )
    ax.fill_between(
        x, table["q25"], table["q75"], color=colour, alpha=0.35, linewidth=0, label="50% of runs"
    )
    ax.plot(x, table["median"], color=colour, label="median")
    ax.plot(x, table["baseline"], color=INK, linestyle=":", label="baseline")
    ax.margins(x=0)
    return scale


def mark_events(ax: Axes, events: pd.DataFrame) -> None:
    """Interventions are hatched, and each kind of pulse has a row of ticks along the top."""
    spells, pulses = (events[events["kind"] == kind] for kind in ("intervention", "pulse"))
    for i, spell in enumerate(spells.itertuples()):
        shade: dict[str, Any] = {"facecolor": "none", "linewidth": 0, "edgecolor": canvas.tint(1)}
        shade["hatch"] = "\\\\\\" if i % 2 else "///"
        ax.axvspan(spell.start, spell.end, **shade, zorder=0, label=None if i else "intervention")
    for i, (name, times) in enumerate(
        list(pulses.groupby("event", sort=False))[: len(_PULSE_MARKERS)]
    ):
        ax.plot(
            times["start"],
            np.full(len(times), 0.97 - 0.06 * i),
            marker=_PULSE_MARKERS[i],
            linestyle="none",
            color=canvas.colour(i + 1),
            markersize=5,
            markeredgewidth=0.9,
            transform=ax.get_xaxis_transform(),
            label=labels.label(f"pulse: {name}"),
        )


def bands_key(figure: Figure, ax: Axes) -> None:
    handles, texts = ax.get_legend_handles_labels()
    canvas.key(figure, dict(zip(texts, handles, strict=True)))
