"""The mathematical symbol of each name in a model, as TeX without dollar signs.

Both pdfLaTeX and matplotlib's mathtext accept a symbol, with one exception. A letter that is not
ASCII or Greek stays as it is, so `symbol.isascii()` tells a caller when it needs a font for one.
"""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from hatgsa.algebra.levels import stem, unspaced
from hatgsa.algebra.names import normal_form
from hatgsa.algebra.tex import EMPTY, GREEK, SYMBOL_COMMANDS, check_commands, parse_tex, to_tex
from hatgsa.errors import Mistake, shorten, suggest
from hatgsa.model.schema import ModelSpec
from hatgsa.reading.document import Document, Key

_SECTIONS = ("compartments", "parameters", "define", "controls", "series", "outputs")
_GREEK_NAMES = {letter: name for name, letter in GREEK.items()}
_MAX_SYMBOL_CHARACTERS = 100  # This is far more than any symbol that fits in an equation.
_MAX_ITALIC_LETTERS = 2  # A longer subscript is taken for a word, and is upright.


class Symbols:
    """The symbols of one model. No two names get the same symbol unless the user gives it twice."""

    def __init__(self, names: Sequence[str], given: Sequence[tuple[str, str]]) -> None:
        self._given = {name: checked_symbol(tex) for name, tex in given}
        self._spelt_out: set[str] = set()
        # I1 and I_1 would look alike, so each is then printed as it is spelt.
        symbols = {name: self.of(name) for name in names}
        counts = Counter(symbols.values())
        self._spelt_out = {stem(name) for name, tex in symbols.items() if counts[tex] > 1}
        if self.of("R0") in counts:  # The model has an R_0 of its own.
            self._given.setdefault("R0", r"\mathcal{R}_{0}")

    def of(self, name: str) -> str:
        """Return the symbol of a name, which may have levels."""
        if name in self._given:
            return self._given[name]
        levels = name.partition("[")[2].removesuffix("]").split(",")
        return self.indexed(stem(name), [level_symbol(x) for x in levels if x not in ("", "*")])

    def indexed(self, name: str, subscripts: Sequence[str]) -> str:
        """Return the symbol of a stem, with these pieces of TeX added to its subscript."""
        default = upright(name) if name in self._spelt_out else _default_symbol(name)
        return with_scripts(self._given.get(name, default), ",".join(subscripts))


def symbol_of(model_spec: ModelSpec, name: str) -> str:
    r"""Return the symbol of any name: `\beta_{h}` for beta_h, and `S_{\mathrm{low}}` for S[low].

    A stem such as S, and a name that the model does not declare such as R0, also have symbols.
    """
    return symbols_of(model_spec).of(name)


def symbols_of(spec: ModelSpec) -> Symbols:
    """Return all the symbols of a model, which is quicker than `symbol_of` for many names."""
    given = {_whole_family(name, spec): tex for name, tex in spec.symbols.items()}
    by_stem: dict[str, dict[str, str | None]] = {}
    for name, entry in spec.parameters.items():
        by_stem.setdefault(stem(name), {})[name] = entry.symbol
    for family, members in by_stem.items():
        # A symbol that several levels share belongs to their stem, and gets each level added.
        counts = Counter(members.values())
        given |= {family if counts[tex] > 1 else x: tex for x, tex in members.items() if tex}
    return _cached_symbols(tuple(declared_names(spec)), tuple(given.items()))


_cached_symbols = lru_cache(maxsize=8)(Symbols)


def declared_names(spec: ModelSpec) -> list[str]:
    return [name for section in _SECTIONS for name in getattr(spec, section)]


def _whole_family(name: str, spec: ModelSpec) -> str:
    """Return S for S[age], which means every level, and any other name without its spaces."""
    items = unspaced(name).partition("[")[2].removesuffix("]").split(",")
    return stem(unspaced(name)) if set(items) <= set(spec.strata) else unspaced(name)


def with_scripts(tex: str, subscript: str = "", superscript: str = "") -> str:
    """Add to a symbol's subscript and superscript, after a comma where it already has one."""
    if not subscript and not superscript:
        return tex
    box = parse_tex(tex)
    base, *scripts = box.parts if box.kind == "scripts" else (box, EMPTY, EMPTY)
    text = f"{{{to_tex(base)}}}" if base.kind in ("row", "scripts") else to_tex(base)
    for sign, old, new in zip("_^", scripts, (subscript, superscript), strict=True):
        if joined := ",".join(filter(None, (to_tex(old), new))):
            text += f"{sign}{{{joined}}}"
    return text


def upright(word: str) -> str:
    escaped = word.replace("_", r"\_")
    return rf"\mathrm{{{escaped}}}"


def level_symbol(level: str) -> str:
    """Return a level as a subscript. Braces keep the signs in 0-4 and 65+ from being spaced."""
    return level if level.isdecimal() else re.sub("([-+])", r"{\1}", upright(level))


def _letter(word: str) -> str:
    """Return the TeX of a word that is or names one Latin or Greek letter, and otherwise ""."""
    word = _GREEK_NAMES.get(word) or _GREEK_NAMES.get(normal_form(word), word)
    if word in GREEK:
        return f"\\{word}"
    return word if len(word) == 1 and word.isascii() and word.isalpha() else ""


@lru_cache(maxsize=4096)
def _default_symbol(name: str) -> str:
    head, *subscripts = name.split("_")
    if not head or not all(subscripts):
        return upright(name)
    # A letter may be followed directly by digits, as in I1, and a Greek one by more, as in betaH.
    match = re.fullmatch(r"([^\W\d]+?)([0-9]+|(?<=[a-z]{2})[A-Z]{1,2}|(?<=[Α-ω])[A-Za-z]+)", head)
    if match and _letter(match[1]):
        head, subscripts = match[1], [match[2], *subscripts]
    words = [x for x in subscripts if len(x) > _MAX_ITALIC_LETTERS and not _letter(x)]
    if words and not _letter(head):
        return upright(name)  # This is a phrase, such as infected_meal.
    pieces = [
        _letter(x) or (upright(x) if x in words or not x.isascii() else x) for x in subscripts
    ]
    return (_letter(head) or upright(head)) + (f"_{{{','.join(pieces)}}}" if pieces else "")


def checked_symbol(typed: str) -> str:
    """Return a user's symbol in a form that LaTeX and mathtext both accept, or raise Mistake."""
    tex = re.sub(r"\A\$(.*)\$\Z", r"\1", typed.strip())
    if len(tex) > _MAX_SYMBOL_CHARACTERS:
        raise Mistake(f"the symbol is longer than the limit of {_MAX_SYMBOL_CHARACTERS} characters")
    for character in tex:
        if not character.isprintable():
            hint = "in double quotes YAML reads a backslash itself, so use single quotes or none"
            raise Mistake("the symbol holds a control character", hint)
        if character not in _GREEK_NAMES and not re.match(r"[A-Za-z0-9\\{}_^ ,'*+()-]", character):
            hint = r"use Latin and Greek letters, digits and commands, as in \tilde\beta_{vh}"
            raise Mistake(f"'{character}' is not allowed in a symbol", hint)
    check_commands(tex, SYMBOL_COMMANDS)
    tex = re.sub("'+", lambda primes: "^{" + r"\prime" * len(primes[0]) + "}", tex)
    try:
        symbol = to_tex(parse_tex(tex))
    except Mistake as mistake:
        raise Mistake(f"cannot read the symbol: {mistake}", mistake.hint) from None
    if not re.search("[A-Za-z]", symbol) or "{}" in symbol:
        raise Mistake("the symbol, or a part of it, is empty", r"write one such as \beta_h")
    return symbol


def check_symbols(spec: ModelSpec, document: Document) -> None:
    """Record an error for each symbol that is malformed, is given twice or belongs to no name."""
    names = declared_names(spec)
    known = [*dict.fromkeys([*map(stem, names), *names, *spec.output_names])]
    typed: dict[Key, str] = {("symbols", name): tex for name, tex in spec.symbols.items()}
    for name in spec.symbols:
        if _whole_family(name, spec) not in known:
            message = f"'{shorten(name)}' is not a name in the model"
            document.error(("symbols", name), message, suggest(name, known))
    for name, entry in spec.parameters.items():
        if entry.symbol is not None:
            typed["parameters", name, "symbol"] = entry.symbol
            if name in spec.symbols:
                document.error(
                    ("symbols", name), "has a `symbol` under `parameters` too", "keep one"
                )
    owners: dict[str, str] = {}
    for key, tex in typed.items():
        try:
            owner = owners.setdefault(checked_symbol(tex), str(key[1]))
        except Mistake as mistake:
            document.error(key, str(mistake), mistake.hint)
        else:
            if stem(owner) != stem(str(key[1])):
                document.error(key, f"is the symbol of '{owner}' too", "give each its own")
