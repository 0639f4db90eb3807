"""How a study's figures look. Every job may import this, so it does not import matplotlib."""

from dataclasses import dataclass, field

SMALLEST_TEXT = 7.0  # This is in points. It is the least that many journals accept.
FULL_WIDTH = 180 / 25.4  # This is in inches. It is the usual width of a journal's page of text.


@dataclass(frozen=True)
class Look:
    """The options under a study's key `figures` that change how a figure is drawn.

    Attributes:
        dpi: The resolution of PNG and TIFF files, and of clouds of points in the other formats.
        width: The width of every figure in inches. If it is None, each takes what it needs.
        font: The name of a font, or None for the default.
        greyscale: Whether to draw in greys alone.
        colours: The colours of the chosen palette, or None for the default.
        style: The lines of a style file, as matplotlib's settings and their unparsed values.
    """

    dpi: int = 150
    width: float | None = None
    font: str | None = None
    greyscale: bool = False
    colours: list[str] | None = None
    style: dict[str, str] = field(default_factory=dict)
