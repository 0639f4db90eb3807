"""The seaborn theme under which every figure is drawn and saved."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import matplotlib.style
import seaborn as sns
from matplotlib.font_manager import FontProperties
from matplotlib.rcsetup import cycler

from hatgsa.reading.fonts import DEFAULT_FONT, GENERIC_FAMILIES, find_font, font_with, letters_of
from hatgsa.report.look import SMALLEST_TEXT, Look

# These are the colours of seaborn's `colorblind` palette, with blue and vermilion first.
_COLORBLIND_ORDER = (0, 3, 2, 4, 9, 1)
_GREYS = ("#303030", "#858585", "#000000", "#5a5a5a", "#a5a5a5", "#454545")
_NARROW = 4.5  # Figures under this many inches wide get smaller text. It is an empirical choice.
_TICK_AND_KEY_SIZES = ("xtick.labelsize", "ytick.labelsize", "legend.fontsize")

_HOUSE_RULES: dict[str, Any] = {
    **dict.fromkeys(("axes.titlesize", "axes.labelsize", "legend.title_fontsize"), "medium"),
    **dict.fromkeys(("figure.titlesize", "figure.labelsize"), "medium"),
    **{f"{x}tick.major.{key}": v for x in "xy" for key, v in (("width", 0.8), ("size", 3.5))},
    **{"axes.linewidth": 0.8, "axes.spines.top": False, "axes.spines.right": False},
    **{"grid.color": ".9", "grid.linewidth": 0.6},
    **{"legend.frameon": False, "legend.columnspacing": 1.2, "legend.handletextpad": 0.5},
    **{"legend.handlelength": 2.4, "hatch.linewidth": 0.6},
    "axes.titlelocation": "center",  # A user's `set_title` then replaces our title.
    "axes.titley": 1,  # Otherwise every drawing measures the axes again to place the title.
    "text.hinting": "no_hinting",  # Text then has the same width in every format.
    **{"pdf.fonttype": 42, "ps.fonttype": 42},  # Many journals refuse Type 3 fonts.
    "svg.hashsalt": "hatgsa",  # Otherwise the identifiers in an SVG file are random.
}
# A style file cannot change these, because labels and layout depend on them.
_FIXED_RULES = {
    **{"text.usetex": False, "text.parse_math": True},
    **{"figure.autolayout": False, "figure.constrained_layout.use": False},
}


@dataclass
class Theme:
    """The look in force, and what drawing has revealed about its fonts.

    Attributes:
        look: The study's options.
        fonts: The chosen font, and then the fallbacks that the text so far has needed.
        missing_letters: The letters so far that no installed font has.
        smallest_text: The least size of text in points. Only a style file can lower it.
    """

    look: Look
    fonts: list[str] = field(default_factory=lambda: [DEFAULT_FONT])
    missing_letters: set[str] = field(default_factory=set)
    smallest_text: float = SMALLEST_TEXT

    def can_draw(self, letter: str) -> bool:
        """Tell whether any font has the letter, and add that font to the fallbacks if needed."""
        if letter == "\n" or any(letter in letters_of(font) for font in self.fonts):
            return True
        if fallback := font_with(letter):
            self.fonts.append(fallback)
            matplotlib.rcParams["font.family"] = list(self.fonts)
        else:
            self.missing_letters.add(letter)
        return fallback is not None


_current: ContextVar[Theme] = ContextVar("theme")


def current() -> Theme:
    """Return the theme of the enclosing `house_style`, or the default one outside any."""
    return _current.get(None) or Theme(Look())


@contextmanager
def house_style(look: Look | None = None) -> Iterator[Theme]:
    """Apply the theme over matplotlib's defaults, and restore the user's settings afterwards."""
    look = look or Look()
    settings: Any = _settings(look) | look.style | _FIXED_RULES
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        applied: Any = matplotlib.rcParams
        sizes = (applied[key] for key in ("font.size", *_TICK_AND_KEY_SIZES))
        smallest = min([SMALLEST_TEXT, *(size for size in sizes if not isinstance(size, str))])
        theme = Theme(look, _apply_fonts(look), smallest_text=smallest)
        token = _current.set(theme)
        try:
            yield theme
        finally:
            _current.reset(token)


def _settings(look: Look) -> dict[str, Any]:
    size = 8 if look.width and look.width < _NARROW else 9
    seaborn_theme = {**sns.axes_style("ticks"), **sns.plotting_context("paper")}
    return {
        **seaborn_theme,
        **_HOUSE_RULES,
        **dict.fromkeys(_TICK_AND_KEY_SIZES, 8),
        "font.size": size,
        "font.family": [look.font or DEFAULT_FONT],
        "figure.dpi": look.dpi,
        "axes.prop_cycle": cycler(color=_colours(look)),
    }


def _colours(look: Look) -> list[str]:
    if look.greyscale:
        return list(_GREYS)
    if look.colours is None:
        return [sns.color_palette("colorblind").as_hex()[i] for i in _COLORBLIND_ORDER]
    return look.colours


def _apply_fonts(look: Look) -> list[str]:
    """Name the fonts outright, so that a figure keeps them outside the theme, and return them."""
    settings: Any = matplotlib.rcParams
    # A generic family, such as `serif`, stands for the list of fonts under its own setting.
    names = [
        name
        for family in settings["font.family"]
        for name in (settings[f"font.{family}"] if family in GENERIC_FAMILIES else [family])
    ]
    installed = (name if name == DEFAULT_FONT else find_font(name) for name in names)
    font = next(filter(None, installed), DEFAULT_FONT)
    settings["font.family"] = fonts = list(dict.fromkeys([font, DEFAULT_FONT]))
    if font != DEFAULT_FONT and "mathtext.fontset" not in look.style:
        pattern = str(FontProperties(family=[font])).partition(":")[0]
        faces = {"rm": "", "sf": "", "it": ":italic", "cal": ":italic", "bf": ":bold"}
        settings.update({f"mathtext.{key}": pattern + face for key, face in faces.items()})
        settings.update({"mathtext.fontset": "custom", "mathtext.fallback": "stixsans"})
    return list(fonts)
