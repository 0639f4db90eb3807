"""Bands of uncertainty in figures."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hatgsa.report import canvas
from hatgsa.report.canvas import BLUE, INK


def draw_bands(ax: Axes, x: pd.Series, table: pd.DataFrame) -> str:
    """Gives what to add to the label, if the values had to be rescaled."""
    columns = ["q025", "q25", "median", "q75", "q975", "baseline"]
    values, scale = canvas.drawable(table[columns].to_numpy(dtype=float))
    table = pd.DataFrame(values, columns=columns)
    ax.fill_between(
        x, table["q025"], table["q975"], color=BLUE, alpha=0.15, linewidth=0, label="95% of runs"
    )
    ax.fill_between(
        x, table["q25"], table["q75"], color=BLUE, alpha=0.35, linewidth=0, label="50% of runs"
    )
    ax.plot(x, table["median"], color=BLUE, label="median")
    ax.plot(x, table["baseline"], color=INK, linestyle=":", label="baseline")
    ax.margins(x=0)
    return scale


def mark_events(ax: Axes, events: pd.DataFrame) -> None:
    """Interventions are shaded, and each kind of pulse has a row of ticks along the top."""
    spells, pulses = (events[events["kind"] == kind] for kind in ("intervention", "pulse"))
    for i, spell in enumerate(spells.itertuples()):
        shade: dict[str, Any] = {
            "facecolor": "#E69F00",
            "alpha": 0.2 if i % 2 else 0.11,
            "linewidth": 0,
        }
        ax.axvspan(spell.start, spell.end, **shade, zorder=0, label=None if i else "intervention")
    for i, (name, own) in enumerate(list(pulses.groupby("event", sort=False))[:4]):
        ax.plot(
            own["start"],
            np.full(len(own), 0.97 - 0.06 * i),
            "|",
            color=canvas.pen(i + 1)["color"],
            markersize=5,
            markeredgewidth=0.9,
            transform=ax.get_xaxis_transform(),
            label=canvas.label(f"pulse: {name}"),
        )


def bands_key(figure: Figure, ax: Axes) -> None:
    columns = 4 if figure.get_figwidth() > 5 else 2
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=columns)
