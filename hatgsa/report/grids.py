"""Heat maps of indices."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hatgsa.report import canvas
from hatgsa.report.canvas import INK, label


def heat_map(
    values: pd.DataFrame, title: str, scale: str, limits: tuple[float, float], texts: pd.DataFrame
) -> Figure:
    rows, columns = values.shape
    margin = 0.075 * min(26, max(len(str(name)) for name in values.index))
    figure, ax = canvas.single(
        max(4.6, 1.2 + margin + (0.38 if values.notna().all(axis=None) else 0.3) * columns),
        max(
            2.6, 1.1 + 0.27 * rows + 0.065 * min(26, max(len(str(name)) for name in values.columns))
        ),
    )
    mesh = ax.pcolormesh(
        values,
        cmap="RdBu" if limits[0] < 0 else "Blues",
        vmin=limits[0],
        vmax=limits[1],
        edgecolors="white",
        linewidth=0.5,
    )
    for (i, j), text in np.ndenumerate(texts.to_numpy()):
        if text:
            dark = abs(values.iat[i, j]) > 0.6 * limits[1]
            ax.text(
                j + 0.5,
                i + 0.5,
                text.replace("-", "−"),
                ha="center",
                va="center",
                fontsize=7,
                color="white" if dark else INK,
            )
    ax.set_xticks(
        np.arange(columns) + 0.5, [label(name) for name in values.columns], rotation=90, fontsize=8
    )
    ax.set_yticks(np.arange(rows) + 0.5, [label(name, 34) for name in values.index], fontsize=8)
    ax.invert_yaxis()
    ax.tick_params(length=0, left=False, bottom=False)
    ax.spines[:].set_visible(False)
    ax.set_title(label(title, 48))
    bar = ax.inset_axes(
        (1.05, 0.075, 0.16 / (figure.get_figwidth() - 1.2 - margin), 0.85), axes_class=type(ax)
    )
    figure.colorbar(mesh, cax=bar, label=scale).outline.set_visible(False)
    return figure


def index_grid(table: pd.DataFrame, rows: str, column: str, title: str, most: int) -> Figure | None:
    """ST or PRCC for several outputs at once, with the leading parameters across."""
    values = table.pivot(index=rows, columns="parameter", values=column).loc[table[rows].unique()]
    values = values.dropna(how="all")[:24]
    if values.empty:
        return None
    size = values.abs().max()
    values = values[values.abs().mean()[size >= min(0.1, size.max())].nlargest(min(most, 10)).index]
    texts = values.map("{:.2f}".format).where(values.abs() >= 0.1, "")
    return heat_map(values, title, column.upper(), (0, 1) if column == "ST" else (-1, 1), texts)
