"""Comparisons of levels, such as `i == j`, `age == child` or `age >= 5-14`."""

import re
from collections.abc import Collection, Sequence

from hatgsa.algebra.expression import symbol
from hatgsa.algebra.formula import (
    CONSTANTS,
    FUNCTIONS,
    KEYWORDS,
    TOKEN,
    has_logic,
    parse_formula,
    tidy,
)
from hatgsa.algebra.names import NAME, WORD_CHARACTERS

COMPARISON = r"[=!]=|[<>]=?|[≤≥≠]"

# A level such as 0-4 also reads as arithmetic, so it counts only as a whole side of a comparison.
_SIDE_START = rf"(?:^|[(,]|{COMPARISON}|\b(?:if|else|and|or|not) )\s*"
_SIDE_END = rf"(?=\s*(?:$|[),]|{COMPARISON}|(?:if|else|and|or|for)\b))"
_WORD_START, _WORD_END = rf"(?<![{WORD_CHARACTERS}.])", rf"(?![{WORD_CHARACTERS}\[])"


class ComparedLevels:
    """Replaces each level that is compared with one index by its position, counted from 1.

    A level that is also among the `declared` names means that name.
    """

    def __init__(self, index: str, levels: Sequence[str], declared: Collection[str]) -> None:
        self.positions = {x: i for i, x in enumerate(levels, start=1) if x not in declared}
        words = {level for level in self.positions if re.fullmatch(NAME, level)}
        word, other = _any_of(words), _any_of(self.positions.keys() - words)
        index, sign = re.escape(index), rf"\s*(?:{COMPARISON})\s*"
        self.patterns = [
            re.compile(rf"({_WORD_START}{index}{sign})({other}{_SIDE_END}|{word}{_WORD_END})"),
            re.compile(rf"({_SIDE_START})({other})(?={sign}{index}{_WORD_END})"),
            re.compile(rf"({_WORD_START})({word})(?={sign}{index}{_WORD_END})"),
        ]

    def replaced(self, text: str) -> str:
        """Return the text with the positions in brackets, so that none is taken for a level."""
        for pattern in self.patterns:
            text = pattern.sub(lambda x: f"{x[1]}({self.positions[tidy(x[2])]})", text)
        return text


def _any_of(levels: Collection[str]) -> str:
    """Return a pattern for any of the levels, in which a hyphen may be a pasted dash."""
    escaped = (re.escape(level).replace(r"\-", "[-−–]") for level in sorted(levels))
    return f"(?:{'|'.join(escaped)})" if levels else "(?!)"


def decided(text: str, declared: Collection[str]) -> str:
    """Return the value of a text that compares only levels, and any other text unchanged.

    A number may hold no comparison, since "< 0.1" would be misread, so 1 + (2 == 2) must become 2.
    """
    formula = text.removesuffix("%")
    if not has_logic(formula):
        return text
    words = {token[0] for token in TOKEN.finditer(tidy(formula)) if token.lastgroup == "name"}
    if not words <= {*CONSTANTS, *FUNCTIONS, *KEYWORDS} or any(x in declared for x in words):
        return text
    return repr(parse_formula(formula, symbol).value) + text[len(formula) :]
