"""What SciPy, R, Stan, PyMC and SALib call the distributions, and how ours differ."""

import re
from difflib import get_close_matches
from itertools import chain
from typing import Any

from hatgsa.errors import Mistake, shorten

_OURS = {
    "uniform": (r"u|unif(orm)?|flat", "with `range: [low, high]`"),
    "loguniform": (
        r"logu(nif(orm)?)?|reciprocal",
        "with the `range` of the value, not of its logarithm",
    ),
    "triangular": (r"tri(ang(le|ular)?)?", "with `range` and `mode`"),
    "pert": (r"(beta)?pert", "with `range` and `mode`"),
    "normal": (r"n|norm(al)?|gauss(ian)?", "with `mean` and `sd`; a `range` truncates it"),
    "lognormal": (
        r"l(og)?n(orm(al)?)?",
        "with `median`, exp(meanlog), and `gsd`, exp(sdlog); a `range` truncates it",
    ),
    "gamma": (r"gam(ma)?|erlang", "with `shape` and `scale`, which is 1 / rate"),
    "beta": (r"beta", "with `alpha` and `beta`"),
    "integer": (
        r"int(eger)?|randint|discrete(unif(orm)?)?|unif(orm)?(int(eger)?|discrete)",
        "with `range`, both ends included",
    ),
}
_SPECIAL = {
    r"exp(on(ential)?)?": "write gamma, with `shape: 1` and its mean as `scale`",
    r"halfnorm(al)?": "write normal, with `mean: 0` and `sd`",
    r"fixed|const(ant)?|none|point|dirac": "leave out `distribution` and `range` to hold it fixed",
}


def refuse_other_names(value: Any) -> Any:
    """A name that only looks like ours, such as lognorm or logistic, is never taken for it."""
    if not isinstance(value, str) or value in _OURS:
        return value
    word = re.sub(r"\(.*|^(scipy\.)?(stats|pm|dist)\.|[\W_]", "", value.lower())
    hints = [hint for pattern, hint in _SPECIAL.items() if re.fullmatch(f"[dqr]?({pattern})", word)]
    for name, (pattern, how) in _OURS.items():
        if re.fullmatch(f"[dqr]?(t|trunc(ated)?)?({pattern})", word):
            hints.append(f"did you mean '{name}'? Write it {how}")
    typos = (f"did you mean '{name}'?" for name in get_close_matches(word[:50], _OURS, 1, 0.85))
    hint = next(chain(hints, typos), f"choose from: {', '.join(_OURS)}")
    raise Mistake(f"'{shorten(value)}' is not a choice here", hint)
