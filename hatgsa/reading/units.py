"""The unit of time in a unit as people write it."""

import re

from hatgsa.algebra.formula import tidy

TIME_UNITS = {
    "hour": "h|hrs?|hours?|hourly",
    "day": "d|days?|daily",
    "week": "wks?|weeks?|weekly",
    "month": "mo|months?|monthly",
    "year": r"y|yrs?|years?|yearly|annum|annual|p\.a\.",
}


def time_dimension(unit: str) -> tuple[str, bool] | None:
    """The unit of time in `unit`, and whether it is divided by it."""
    text = tidy(unit).lower()
    for name, spellings in TIME_UNITS.items():
        if found := re.search(rf"(?<![a-z])({spellings})(?![a-z])", text):
            before, after = text[: found.start()], text[found.end() :]
            per = re.search(r"/|\bper\b", before) or re.match(r"s?[\s$^({]*-\s*1", after)
            return name, bool(per) or found[0].endswith(("ly", "annual", "p.a."))
    return None
