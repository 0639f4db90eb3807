"""Names of stratified quantities, such as S[child] and M[child,adult].

The *stem* is the part before the brackets, and the *levels* are inside them. The names that share a
stem are a *family*.
"""

import re
from collections.abc import Iterable

from hatgsa.algebra.names import WORD_CHARACTERS

LEVEL = rf"[{WORD_CHARACTERS}.+-]+"  # This pattern matches the name of one level.
TOGETHER = "[*]"  # After a stem, this stands for the whole family as one quantity.


def stem(name: str) -> str:
    """Return the name without its levels: S for S[child]."""
    return name.partition("[")[0]


def without_levels(text: str) -> str:
    """Return the text with the levels removed from every name in it."""
    return re.sub(r"\[[^\[\]]*\]", "", text)


def unspaced(name: str) -> str:
    """Return the name without spaces before or inside its brackets."""
    return re.sub(r"\s*\[[^\[\]]*\]", lambda match: "".join(match[0].split()), name)


def families(names: Iterable[str]) -> dict[str, list[str]]:
    """Return the names grouped by stem, in order. A name without levels is a family by itself."""
    by_stem: dict[str, list[str]] = {}
    for name in names:
        by_stem.setdefault(stem(name), []).append(name)
    return by_stem


def condensed(some: Iterable[str], names: Iterable[str]) -> list[str]:
    """Return `some` of the `names`, with the stem in place of each family that is complete."""
    complete = families(names)
    result: list[str] = []
    for family, members in families(some).items():
        result += [family] if len(members) == len(complete[family]) else members
    return result


def with_levels(words: Iterable[str], names: Iterable[str]) -> list[str]:
    """Return the words, with each stem among `names` expanded into its whole family."""
    known = families(names)
    return [name for word in words for name in known.get(word, [unspaced(word)])]
