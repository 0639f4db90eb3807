"""A finished figure as the bytes of a file. They hold no date, so equal figures are equal bytes."""

import io
import re
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import Collection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hatgsa.reading.fonts import is_truetype
from hatgsa.report import theme

POSTSCRIPT = ("eps", "ps")
_NO_DATE = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "svgz": {"Date": None}}


def render(figure: Figure, kind: str, **options: Any) -> bytes:
    """Return the figure in a format that `savefig` knows, with any of its options.

    PostScript changes the figure's colours for good, so it must be the last format asked for.
    """
    figure.set_layout_engine(None)  # Otherwise each format would lay it out again.
    options = {"dpi": theme.current().look.dpi} | options
    if kind in _NO_DATE:
        options["metadata"] = _NO_DATE[kind] | (options.get("metadata") or {})
    if kind in ("tif", "tiff"):
        options.setdefault("pil_kwargs", {"compression": "tiff_lzw"})
    if kind in POSTSCRIPT:
        _make_opaque(figure)
    with matplotlib.rc_context(_font_embedding(kind)):
        figure.savefig(file := io.BytesIO(), format=kind, **options)
    if kind in POSTSCRIPT:
        return re.sub(rb"%%CreationDate: .*\n", b"", file.getvalue(), count=1)
    return file.getvalue()


def _font_embedding(kind: str) -> dict[Any, int]:
    """Return the settings that embed the fonts in a format. Only TrueType can be Type 42."""
    if all(map(is_truetype, theme.current().fonts)):
        # Matplotlib sizes a PDF's font subsets by the setting for PostScript, so they must agree.
        return {"ps.fonttype": matplotlib.rcParams["pdf.fonttype"]} if kind == "pdf" else {}
    return {"pdf.fonttype": 3, "ps.fonttype": 3}


def _make_opaque(figure: Figure) -> None:
    """Give each translucent mark the colour that it has on white, as PostScript has no opacity."""
    for artist in figure.findobj(lambda x: isinstance(x, Collection | Patch | Line2D)):
        if isinstance(artist, Line2D):
            if artist.get_alpha() is not None:
                artist.set(color=_on_white(artist.get_color(), artist.get_alpha())[0], alpha=None)
        elif isinstance(artist, Collection | Patch):
            faces = to_rgba_array(artist.get_facecolor())
            if np.any((faces[:, 3] > 0) & (faces[:, 3] < 1)):
                opaque: Any = _on_white(faces)
                artist.set_alpha(None)
                artist.set_facecolor(opaque[0] if isinstance(artist, Patch) else opaque)


def _on_white(colours: Any, alpha: float | None = None) -> list[tuple[float, ...]]:
    rgba = to_rgba_array(colours, alpha)
    return list(map(tuple, 1 - rgba[:, 3:] * (1 - rgba[:, :3])))
