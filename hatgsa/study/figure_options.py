"""Checking the font, palette and style file that a study chooses for its figures.

Matplotlib and seaborn are slow to import, so they are imported only if such an option is given.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from hatgsa.errors import InputError, Problem, closest, shorten, suggest
from hatgsa.reading.text import decode, read_bytes
from hatgsa.study.options import Checks
from hatgsa.study.schema import GREYSCALE
from hatgsa.study.study import Study

_SEABORN_PALETTES = ("deep", "muted", "pastel", "bright", "dark", "colorblind")
_BEFORE_COMMENT = re.compile(r'(?:"[^"]*"|[^#])*')  # A # within double quotes starts no comment.


def with_figure_options(study: Study, folder: Path, checks: Checks) -> Study:
    """Check the study's key `figures`, and return the study with its style file read."""
    options = study.spec.figures
    assert options
    if options.font is not None:
        _check_font(options.font, checks)
    if options.palette not in (None, [GREYSCALE]):
        _check_palette(options.palette or [], checks)
    if options.style is None:
        return study
    try:
        is_file = (folder / options.style).is_file()
    except (OSError, ValueError):
        is_file = False
    if not is_file:
        hint = suggest(options.style, sorted(file.name for file in folder.glob("*.mplstyle")))
        checks.error(("style",), f"'{shorten(options.style)}' is not a file", hint)
        return study
    return replace(study, figure_style=_read_style(folder / options.style))


def palette_colours(palette: list[str]) -> list[str]:
    """Return the colours of one named palette, or of a list of colours, as hexadecimal codes."""
    import seaborn as sns
    from matplotlib.colors import to_hex

    return list(map(to_hex, sns.color_palette(palette[0] if len(palette) == 1 else palette)))


def _check_font(font: str, checks: Checks) -> None:
    """Only warn of a missing font, so that a config still runs on a colleague's machine."""
    from hatgsa.reading.fonts import DEFAULT_FONT, GENERIC_FAMILIES, find_font, installed_fonts

    if font not in GENERIC_FAMILIES and not find_font(font):
        nearest = closest(font, installed_fonts())
        hint = f"did you mean '{nearest}'?" if nearest else "install it, or choose another"
        message = f"the font '{shorten(font)}' is not installed, so figures use {DEFAULT_FONT}"
        checks.warn(("font",), message, hint)


def _check_palette(palette: list[str], checks: Checks) -> None:
    try:
        colours = palette_colours(palette)
    except (ValueError, TypeError, KeyError, IndexError):
        colours = []
    if not colours:
        hint = f"give {GREYSCALE}, a seaborn palette such as {', '.join(_SEABORN_PALETTES)}"
        message = f"'{shorten(', '.join(palette))}' is not a palette"
        checks.error(("palette",), message, f"{hint}, or a list of two or more colours")


def _read_style(path: Path) -> dict[str, str]:
    """Read a style file. Matplotlib's own reader would only log a mistake, and then go on."""
    import matplotlib

    style, problems = {}, []
    for number, line in enumerate(decode(read_bytes(path), str(path))[0].splitlines(), start=1):
        content = _BEFORE_COMMENT.match(line)
        if not content or not content[0].strip():
            continue
        key, _, value = (part.strip() for part in content[0].partition(":"))
        value = value[1:-1] if len(value) > 1 and value[0] == value[-1] == '"' else value
        message = hint = ""
        if key not in matplotlib.rcParamsDefault:
            message = f"'{shorten(key)}' is not a setting of matplotlib"
            nearest = closest(key, matplotlib.rcParamsDefault)
            hint = f"did you mean '{nearest}'?" if nearest else "write each line as setting: value"
        else:
            try:
                parsed: Any = matplotlib.RcParams({key: value})
            except (ValueError, TypeError) as error:
                message, hint = (
                    f"'{shorten(value)}' is not a value of {key}",
                    shorten(str(error), 200),
                )
            else:
                if key == "text.usetex" and parsed[key]:
                    message, hint = "figures cannot be drawn through LaTeX", "remove text.usetex"
        if message:
            problems.append(Problem(message, hint, str(path), line=number))
        style[key] = value
    if problems:
        raise InputError(problems)
    return style
