"""Names with levels, such as S[child] and M[child,adult]. Those that share a stem are a family."""

import re
from collections.abc import Iterable

LEVEL = r"[\w.+-]+"
TOGETHER = "[*]"  # after a stem: all its levels as one


def stem(name: str) -> str:
    return name.partition("[")[0]


def without_levels(text: str) -> str:
    return re.sub(r"\[[^\[\]]*\]", "", text)


def unspaced(name: str) -> str:
    return re.sub(r"\s*\[[^\[\]]*\]", lambda found: "".join(found[0].split()), name)


def families(names: Iterable[str]) -> dict[str, list[str]]:
    """All the names by their stems, in order. One without levels is a family of its own."""
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(stem(name), []).append(name)
    return found


def condensed(some: Iterable[str], names: Iterable[str]) -> list[str]:
    """With a stem in place of its levels, where it has them all."""
    known = families(names)
    groups = families(some).items()
    return [x for name, own in groups for x in ([name] if len(own) == len(known[name]) else own)]


def with_levels(words: Iterable[str], names: Iterable[str]) -> list[str]:
    """Each word as a name, or as all the levels of which it is the stem. Others are kept."""
    known = families(names)
    return [name for word in words for name in known.get(word, [unspaced(word)])]
