"""Parsing a unit as people write it into its time, its scale and any unknown words."""

import re
from dataclasses import dataclass

from hatgsa.algebra.formula import tidy
from hatgsa.reading.text import from_full_width

TIME_UNITS = {
    "second": r"secs?|seconds|^second$|(?:(?<=/)|(?<=per ))s(?:econd)?|s(?:econd)?(?=[\^(]*-1)",
    "minute": "minutes?",
    "hour": "h|hrs?|hours?|hourly|heures?|stunden?|horas?",
    "day": "d|days?|daily|jours?|tage?|d[ií]as?",
    "week": "wks?|weeks?|weekly|semaines?|wochen?|semanas?",
    "month": "mo|months?|monthly|mois|monate?|mes|meses",
    "year": r"y|yrs?|years?|yearly|annum|annual(?:ly)?|p\.a\.|années?|jahre?|años?|anos?",
}
TIME_WORDS = "|".join(TIME_UNITS.values())
SCALE = re.compile(
    r"%(?! ?(c|conf))|per ?cent\w*|‰|per mille|(\bper|/) ?\d[\d, ]*\d|10 ?[\^⁻⁰¹²³⁴-⁹]|\de-?\d"
    r"|[x×] ?10|hundred|thousand|million|billion|lakh|crore|\b(log|ln)(10|2)?\b|\blogit\b",
    re.IGNORECASE,
)
# Words that neither scale a number nor hide a unit of time.
_PLAIN = (
    r"per|par|pro|por|of|in|the|and|or|no|none|na|capita|rate|unit|time|t|number|count"
    r"|(dimension|unit)less|(non|a)?dimensional|non|dimension|scalar|constant|factor|multiplier"
    r"|ratio|fraction|proportion|share|prob|probabilit(y|ie)|relative|odd|risk|index|coefficient"
    r"|people|person|pers|ind|indiv|individual|human|host|vector|animal|agent|population|head"
    r"|mosquito|mosquitoe|fl(y|ie)|tick|snail|bird|cattle|cow|dog|pig|egg|larvae?|pupae?|worm"
    r"|(fe)?male|m[ae]n|wom[ae]n|child|children|adult|household|patient|student|cell|parasite"
    r"|contact|bite|case|infection|birth|death|dose|test|sample|act|partner|partnership|event"
    r"|secondary|new|infected|infectious|infective|susceptible|(un)?vaccinated|exposure|meal"
    r"|cop(y|ie)|molecule|virion|cfu|pfu|cercariae?|miracidia|conception|pregnanc(y|ie)|visit"
)
_MEASURE = r"[mµμn]?(l|g|mol)|kg|[kcm]m[23]?|m[23]|ha"


@dataclass(frozen=True)
class Unit:
    times: frozenset[tuple[str, bool]]  # Each unit of time comes with whether it is a divisor.
    scale: tuple[str, ...]
    measures: frozenset[str]  # Examples are ml and km2.
    unknown: frozenset[str]
    divides: bool


def _plain(unit: str) -> str:
    text = re.sub(
        r"\\(text\w*|math\w+|rm|,)|</?sup>|[${}]", "", tidy(from_full_width(unit)).lower()
    )
    return text.replace("_", " ").replace("(s)", "s")


def _times(text: str) -> list[tuple[str, bool]]:
    times = []
    for name, spellings in TIME_UNITS.items():
        for match in re.finditer(rf"(?<![^\W\d])({spellings})(?![^\W\d])", text):
            before, after = text[: match.start()], text[match.end() :]
            per = re.search(r"/|\b(per|par|pro|por)\b", before) or re.match(
                r"s?[\s^()]*-\s*1", after
            )
            times.append((name, bool(per) or match[0].endswith(("ly", "annual", "p.a."))))
    return times


def time_dimension(unit: str) -> tuple[str, bool] | None:
    """Return the first unit of time in `unit`, and whether it is a divisor."""
    return next(iter(_times(_plain(unit))), None)


def parse_unit(unit: str) -> Unit:
    text = _plain(unit[:300])
    # Neither the 1 of 1/day, nor the powers of km^2 and day-1, nor "0-1" is a scale.
    bare = re.sub(r"(?<![\d.])1 ?/|(?<=[^\W\d]|\))[ ^(]*- ?1\b|^1$|\b0 ?(-|to|,) ?1\b", " ", text)
    bare = re.sub(r"(?<=m)[\^(]*-?([23])\b", r"\1", bare)
    measures = frozenset(match[0] for match in re.finditer(rf"\b({_MEASURE})\b", bare))
    bare = re.sub(rf"\b({_MEASURE})\b", " ", bare)
    scale = [re.sub(r"per ?cent\w*", "%", x[0]) for x in SCALE.finditer(bare) if x[0][-1] > "9"]
    scale += re.findall(r"%|\d+", re.sub(r"(?<=\d)[, ](?=\d{3})", "", bare))
    words = re.findall(r"[^\W\d]+", SCALE.sub(" ", bare.replace("p.a.", "")))
    unknown = (word for word in words if not re.fullmatch(rf"{TIME_WORDS}|s|(?:{_PLAIN})s?", word))
    divides = bool(re.search(r"/|\b(per|par|pro|por)\b|- ?1", text))
    times = frozenset(_times(text))
    return Unit(times, tuple(sorted(set(scale))), measures, frozenset(unknown), divides)
