"""Reading the key `strata`, which gives each stratum its levels."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Any

from hatgsa import limits
from hatgsa.algebra.formula import tidy
from hatgsa.algebra.levels import LEVEL
from hatgsa.algebra.names import NAME
from hatgsa.errors import Mistake, shorten
from hatgsa.reading.document import Document


def read_strata(document: Document) -> dict[str, list[str]]:
    """Return the levels of each stratum, and record any mistakes in the document."""
    typed, strata = document.data["strata"], {}
    if not isinstance(typed, dict):
        document.error(("strata",), "expected a mapping", "write {age: [child, adult], stage: 3}")
        return {}
    for name, levels in typed.items():
        try:
            if not (name.isidentifier() or re.fullmatch(NAME, name)):
                raise Mistake(f"'{shorten(name)}' is not a valid name")
            strata[name] = _levels(levels, typed)
        except Mistake as mistake:
            document.error(("strata", name), str(mistake), mistake.hint)
    return strata


def _levels(typed: Any, strata: Collection[str]) -> list[str]:
    counted = isinstance(typed, str) and typed.isdecimal() and len(typed) < 30
    if not counted and not (isinstance(typed, list) and all(isinstance(x, str) for x in typed)):
        raise Mistake("expected a list of names, or a count", "write [child, adult], or 3")
    if not 0 < (count := int(typed) if counted else len(typed)) <= limits.LEVELS:
        raise Mistake(f"has {count:,} levels, but needs from 1 to the limit of {limits.LEVELS:,}")
    levels = [str(i + 1) for i in range(count)] if counted else list(map(tidy, typed))
    for level, times in Counter(levels).items():
        if not re.fullmatch(LEVEL, level) or len(level) > 40:
            hint = "use up to 40 letters, digits and _ . + -, with no space"
            raise Mistake(f"'{shorten(level)}' cannot be the name of a level", hint)
        if times > 1 or level in strata:
            raise Mistake(f"the level '{level}' is there twice, or is the name of a stratum")
    return levels
