"""The fonts that are installed, and the letters that each has."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager, get_data_path
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.ft2font import FT2Font

DEFAULT_FONT = "DejaVu Sans"  # It comes with matplotlib, so figures are the same on every machine.
GENERIC_FAMILIES = ("serif", "sans-serif", "monospace", "cursive", "fantasy")
# Matplotlib also ships these. They hold placeholder boxes, or shapes under other letters' codes.
_NOT_FOR_TEXT = ("Last Resort", "cm", "STIXNonUni", "STIXSize")


@cache
def installed_fonts() -> list[str]:
    """Return the name of every font, including those installed since matplotlib cached its list."""
    known = {entry.fname for entry in fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(OSError, RuntimeError, ValueError):  # Matplotlib cannot read bitmap fonts.
            fontManager.addfont(path)
    # Of equally good files matplotlib takes the first, and it lists them in a random order.
    bundled = get_data_path()
    fontManager.ttflist.sort(key=lambda entry: (not entry.fname.startswith(bundled), entry.fname))
    return sorted(
        name for name in fontManager.get_font_names() if not name.startswith(_NOT_FOR_TEXT)
    )


def find_font(name: str) -> str | None:
    """Return the installed font of that name in any letter case, or None if there is none."""
    return next((font for font in installed_fonts() if font.casefold() == name.casefold()), None)


def _regular_face(font: str) -> FT2Font:
    face = FontProperties(family=[font], style="normal", weight="normal", stretch="normal")
    return font_manager.get_font(fontManager.findfont(face))


@cache
def letters_of(font: str) -> frozenset[str]:
    """Return the characters that the regular face of a font has."""
    try:
        return frozenset(map(chr, _regular_face(font).get_charmap()))
    except (OSError, RuntimeError):
        return frozenset()


@cache
def is_truetype(font: str) -> bool:
    """Tell whether a font has TrueType outlines, which its `maxp` table shows by version 1."""
    profile = _regular_face(font).get_sfnt_table("maxp")
    return profile is not None and profile["version"][0] == 1


@cache
def font_with(letter: str) -> str | None:
    """Return a font that has the letter, by preference a sans serif one, or None if none has."""
    fonts = sorted(installed_fonts(), key=lambda font: ("Sans" not in font, "Mono" in font))
    regular = {entry.name for entry in fontManager.ttflist if entry.weight in (400, "normal")}
    return next((font for font in fonts if font in regular and letter in letters_of(font)), None)
