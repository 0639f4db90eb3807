"""The characters of a name in any script, and the matching of names that look the same.

Unicode has several ways to store one name: é may be one character, or e and a combining accent. A
model's own spelling is kept, and every other spelling with the same NFKC form is matched to it.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import chain, groupby


def _combining_marks() -> str:
    """Return the combining marks as ranges for a character class, since `re` has no such class."""
    # Unicode has marks only in its first two planes, and the variation selectors in plane 14.
    codes = chain(range(0x300, 0x1F000), range(0xE0100, 0xE01F0))
    marks = [code for code in codes if unicodedata.category(chr(code))[0] == "M"]
    runs = (list(run) for _, run in groupby(enumerate(marks), lambda pair: pair[1] - pair[0]))
    return "".join(f"{chr(run[0][1])}-{chr(run[-1][1])}" for run in runs)


# This goes inside a character class. It adds to \w the marks, such as Thai and Devanagari vowels,
# and the two zero-width joiners that Persian and Sinhala words contain.
WORD_CHARACTERS = rf"\w{_combining_marks()}\u200c\u200d"
NAME = rf"[^\W\d][{WORD_CHARACTERS}]*"

# A superscript digit is a power, so it ends a word.
_WORD = re.compile(rf"(?:(?![⁰¹²³⁴-⁹])[{WORD_CHARACTERS}])+")


def normal_form(name: str) -> str:
    """Return the form that is the same for every spelling of a name."""
    return unicodedata.normalize("NFKC", name)


def spellings_of(names: Iterable[str]) -> dict[str, str]:
    """Map each word in the names, and its normal form, to the word as it is written."""
    words = [word for name in names for word in _WORD.findall(name)]
    return {normal_form(word): word for word in words} | {word: word for word in words}


def respelt(text: str, spellings: Mapping[str, str]) -> str:
    """Return the text with each word that is not ASCII written as `spellings` has it."""

    def declared(match: re.Match[str]) -> str:
        word = match[0]
        if word.isascii():
            return word
        return spellings.get(word) or spellings.get(normal_form(word), word)

    return text if text.isascii() else _WORD.sub(declared, text)
