"""What the parts of the supplement share: the typesetter, numbers and lists of symbols."""

from collections.abc import Iterable, Sequence

from hatgsa.model.model import Model
from hatgsa.model.symbols import level_symbol
from hatgsa.model.typeset import Typesetter, number_tex
from hatgsa.model.written import WrittenEquation
from hatgsa.report.mathematics import PIECE_WIDTH
from hatgsa.report.phrases import number

MAX_LISTED = 8  # A longer list of levels or times is shortened, which is a choice of layout.


def typesetter_of(model: Model) -> Typesetter:
    return Typesetter(model.spec, PIECE_WIDTH)


def value_tex(value: float, digits: int = 6) -> str:
    return number_tex(number(value, digits).replace(",", "")).replace("inf", r"\infty")


def time_derivative(symbol: str) -> str:
    return rf"\frac{{d{symbol}}}{{dt}}"


def math_list(symbols: Iterable[str]) -> str:
    """Return the symbols as a list for a sentence, such as "$S$, $I$ and $R$"."""
    *others, last = (f"${symbol}$" for symbol in symbols)
    return f"{', '.join(others)} and {last}" if others else last


def shortened(items: Sequence[str]) -> list[str]:
    return [*items[:2], r"\ldots", items[-1]] if len(items) > MAX_LISTED else list(items)


def domain_tex(equation: WrittenEquation) -> str:
    """Return the levels for which an equation holds, unless it holds for all."""
    sets = []
    for letter, levels, stratum in equation.domain:
        first = stratum.index(levels[0])
        texs = list(map(level_symbol, levels))
        # Dots may stand only for levels that follow each other.
        texs = shortened(texs) if levels == stratum[first : first + len(levels)] else texs
        sets.append(rf"{letter} \in \{{" + ", \n".join(texs) + r"\}")
    return ",\\ \n".join(sets)
