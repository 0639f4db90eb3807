"""The text of figures: users' words as they are, and names and units typeset.

Every function here returns *markup*, which matplotlib draws as it should be: mathematics is between
dollar signs, and a user's own dollar sign is escaped. Pieces of markup can be joined, and wrapped
with `wrap`, but must not pass through `label` a second time.
"""

import re
import textwrap

from hatgsa.errors import shorten
from hatgsa.reading.fonts import letters_of
from hatgsa.report import theme
from hatgsa.report.glossary import Glossary

_MATHEMATICS = re.compile(r"(?<!\\)\$.+?(?<!\\)\$")
_WORD = re.compile(rf"(?:{_MATHEMATICS.pattern}|\S)+")
_UNIT_WORD = r"[^\W\d_]+"
_RATE = re.compile(
    rf"(?P<above>[^/()]*?)\s*(?:/|\bper\b)\s*"
    rf"(?:(?P<one>{_UNIT_WORD})|\((?P<several>{_UNIT_WORD}(?:[ *]+{_UNIT_WORD})*)\))"
)
_POWER = re.compile(r"\^(?:\(([-−]?\d+)\)|\{([-−]?\d+)\}|([-−]?\d+)(?![.\d]))")
# These are empirical choices, and the lengths are in characters.
_LONGEST_SYMBOL = 8  # A longer one reads as a word.
_LONGEST_TYPESET, _LONGEST_DESCRIPTION, _MOST_LINES = 24, 60, 3
_MOST_MEMBERS = 4  # A factor with more members stays text, which can be wrapped.


def label(text: str, width: int | None = None) -> str:
    """Return users' text as markup, on up to three lines of `width` characters if that is given.

    Titles and the labels of axes need no `width`, because they are wrapped to fit at the end.
    """
    text = legible("".join(c if c.isprintable() else " " for c in text))
    if width:
        text = textwrap.fill(text, width, max_lines=_MOST_LINES, placeholder="…")
    return text.replace("$", r"\$")


def legible(text: str) -> str:
    """Replace each letter that no installed font has by its code point, such as <U+6613>."""
    can_draw = theme.current().can_draw
    return "".join(c if can_draw(c) else f"<U+{ord(c):04X}>" for c in text)


def can_typeset(text: str) -> bool:
    """Tell whether text can share a line with mathematics, where there is no fallback font."""
    return text.isascii() or set(text) <= letters_of(theme.current().fonts[0])


def symbol(words: Glossary, name: str) -> str:
    r"""Return a name's symbol, such as `$\beta_h$`, or the name as text if it has none."""
    # A Sobol factor of dependent parameters is named a+b, and a level may hold a + as well.
    members = [words.symbols.get(member, "") for member in re.split(r"\+(?![^\[]*\])", name)]
    tex = r",\,".join(members) if all(members) and len(members) <= _MOST_MEMBERS else ""
    # Mathematics cannot be wrapped, so a long name stays text, as does a plain word.
    is_text = not tex or length(f"${tex}$") > _LONGEST_TYPESET or _upright(name) == tex
    return label(name) if is_text or not can_typeset(tex) else f"${tex}$"


def _upright(word: str) -> str:
    return "\\mathrm{" + word.replace("_", r"\_") + "}"


def is_word(words: Glossary, name: str) -> bool:
    """Tell whether a name is typeset as a word, which adds nothing to its description."""
    return (
        words.symbols.get(name) == _upright(name) or length(symbol(words, name)) > _LONGEST_SYMBOL
    )


def level(name: str) -> str:
    """Return the levels of a stratified name as text, such as `child, urban`."""
    return label(name.partition("[")[2].removesuffix("]").replace(",", ", ") or name)


def title(words: Glossary, name: str, longest: int = _LONGEST_DESCRIPTION) -> str:
    """Return a name's description and symbol, such as `Fly biting rate, $a$`."""
    description = shorten(words.description(name), longest)
    if legible(description) != description:  # A sentence of code points would help nobody.
        description = ""
    typeset = symbol(words, name) if can_typeset(description) else label(name)
    if not description or description == name:
        return typeset
    if description.startswith(f"{name} "):
        return typeset + label(description.removeprefix(name))
    descriptions = [shorten(meaning, longest) for meaning, _ in words.meanings.values()]
    if is_word(words, name) and descriptions.count(description) == 1:
        return label(description)
    return f"{label(description)}, {typeset}"


def axis(words: Glossary, name: str) -> str:
    """Return a name's title and unit, such as `Fly biting rate, $a$ (day$^{-1}$)`."""
    return with_unit(title(words, name), words.unit(name))


def with_unit(markup: str, unit: str) -> str:
    """Add a unit in brackets. A quotient such as `1/day` is written with negative powers."""
    if not unit:
        return markup
    if not can_typeset(unit):
        return f"{markup}\n({label(unit)})"
    if not can_typeset(markup) or "\\" in unit:
        return f"{markup} ({label(unit)})"
    if rate := _RATE.fullmatch(unit):
        divisors = re.findall(_UNIT_WORD, rate["one"] or rate["several"])
        factors = [] if rate["above"] in ("", "1") else [rate["above"]]
        unit = " ".join([*factors, *(f"{divisor}^-1" for divisor in divisors)])
    typeset = _POWER.sub(lambda power: f"$^{{{power[power.lastindex or 0]}}}$", label(unit))
    return f"{markup} ({typeset})"


def length(markup: str) -> int:
    """Return about how many characters wide one line of markup is when it is drawn."""

    def drawn(mathematics: re.Match[str]) -> str:
        tex = re.sub(r"\\(math[a-z]+|text[a-z]*|tilde|hat|bar|dot)\b", "", mathematics[0])
        return re.sub(r"[${}^_ ]", "", re.sub(r"\\[A-Za-z]+|\\.", "x", tex))

    return len(_MATHEMATICS.sub(drawn, markup))


def wrap(markup: str, width: int) -> str:
    """Break markup into lines of about `width` characters, but never within mathematics."""
    lines: list[str] = []
    for word in _WORD.findall(markup.replace("\n", " ")):
        joined = f"{lines[-1]} {word}" if lines else word
        needs_two_fonts = _MATHEMATICS.search(joined) and not can_typeset(joined)
        if lines and length(joined) <= width and not needs_two_fonts:
            lines[-1] = joined
        else:
            lines += [word] if "$" in word else _broken(word, width)
    return "\n".join(lines)


def _broken(word: str, width: int) -> list[str]:
    """Break a long name between its parts, or anywhere if a part is far too long."""
    lines = [""]
    for part in re.split(r"(?<=[_+,])(?=\w)|(?=\[)", word):
        if len(lines[-1] + part) <= width:
            lines[-1] += part
        else:
            lines += textwrap.wrap(part, width) if len(part) > 1.5 * width else [part]
    return list(filter(None, lines))
