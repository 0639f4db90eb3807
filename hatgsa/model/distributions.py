"""The distributions that a parameter can have, with their arguments and their other names.

Model files, parameter tables and the JSON Schema all take their names from `DISTRIBUTIONS`.
"""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import chain
from typing import Any

from hatgsa.errors import Mistake, shorten, suggest


@dataclass(frozen=True)
class Family:
    """A family of distributions. Other names are written in lower case, without punctuation.

    Attributes:
        arguments: The keys that choose a member of the family, besides its range.
        usage: How to write it in a model file, as the end of a hint.
        synonyms: Other names that a parameter table may use. A model file may not.
        lookalikes: A pattern for further names from SciPy, R, Stan, PyMC and SALib. They are never
            accepted, but the error suggests this family.
        unbounded: Whether it has a tail, so that a range is optional and truncates it.
    """

    arguments: tuple[str, ...]
    usage: str
    synonyms: tuple[str, ...] = ()
    lookalikes: str = ""
    unbounded: bool = False


DISTRIBUTIONS = {
    "uniform": Family((), "with `range: [low, high]`", ("u", "unif", "flat")),
    "loguniform": Family(
        (),
        "with the `range` of the value, not of its logarithm",
        ("logu", "logunif"),
        lookalikes="reciprocal",
    ),
    "triangular": Family(("mode",), "with `range` and `mode`", ("tri", "triang", "triangle")),
    "pert": Family(("mode",), "with `range` and `mode`", ("betapert",)),
    "normal": Family(
        ("mean", "sd"),
        "with `mean` and `sd`; a `range` truncates it",
        ("n", "norm", "gaussian", "truncatednormal", "truncnorm"),
        lookalikes="gauss",
        unbounded=True,
    ),
    "lognormal": Family(
        ("median", "gsd"),
        "with `median`, exp(meanlog), and `gsd`, exp(sdlog); a `range` truncates it",
        ("lognorm", "lnorm"),
        lookalikes="ln|logn|lnormal",
        unbounded=True,
    ),
    "gamma": Family(
        ("shape", "scale"),
        "with `shape` and `scale`, which is 1 / rate",
        lookalikes="gam|erlang",
        unbounded=True,
    ),
    "beta": Family(("alpha", "beta"), "with `alpha` and `beta`"),
    "integer": Family(
        (),
        "with `range`, both ends included",
        ("discreteuniform", "uniformdiscrete", "uniforminteger"),
        lookalikes="int|randint|discrete(unif)?|unif(orm)?(int(eger)?|discrete)",
    ),
}
ARGUMENTS = {name: family.arguments for name, family in DISTRIBUTIONS.items()}
ALL_ARGUMENTS = tuple(dict.fromkeys(chain(*ARGUMENTS.values())))
UNBOUNDED = tuple(name for name, family in DISTRIBUTIONS.items() if family.unbounded)
# The family for each name that a parameter table may use.
TABLE_NAMES = {
    spelling: name
    for name, family in DISTRIBUTIONS.items()
    for spelling in (name, *family.synonyms)
}

_SPECIAL_CASES = {
    r"exp(on(ential)?)?": "write gamma, with `shape: 1` and its mean as `scale`",
    r"halfnorm(al)?": "write normal, with `mean: 0` and `sd`",
    r"fixed|const(ant)?|none|point|dirac": "leave out `distribution` and `range` to hold it fixed",
}
_R_PREFIX = "[dqr]?"  # R has dnorm, qnorm and rnorm.


def check_distribution_name(value: Any) -> str:
    """Return the name if it is exactly one of ours, and raise Mistake with a hint otherwise.

    Libraries give similar names different arguments, so a near match is only ever suggested.
    """
    message = f"'{shorten(str(value))}' is not a choice here"
    if not isinstance(value, str):
        raise Mistake(message, suggest(str(value), DISTRIBUTIONS))
    if value in DISTRIBUTIONS:
        return value
    word = re.sub(r"\(.*|^(scipy\.)?(stats|pm|dist)\.|[\W_]", "", value.lower())
    for pattern, hint in _SPECIAL_CASES.items():
        if re.fullmatch(f"{_R_PREFIX}({pattern})", word):
            raise Mistake(message, hint)
    for name, family in DISTRIBUTIONS.items():
        pattern = "|".join(filter(None, (name, *family.synonyms, family.lookalikes)))
        if re.fullmatch(f"{_R_PREFIX}(t|trunc(ated)?)?({pattern})", word):
            raise Mistake(message, f"did you mean '{name}'? Write it {family.usage}")
    if typos := get_close_matches(word[:50], DISTRIBUTIONS, n=1, cutoff=0.85):
        raise Mistake(message, f"did you mean '{typos[0]}'?")
    raise Mistake(message, f"choose from: {', '.join(DISTRIBUTIONS)}")
