"""The role of each column of a parameter table, judged by the wording of its header."""

import re
import unicodedata

_VALUE = (
    r"values?|val|base ?line|base|basecase|est|estimates?|estimated|mid|midpoint|nominal"
    r"|default|central|best|point|likely|typical|fitted|wert|valeur|valor"
)
_RANGE = r"ranges?|intervals?|bounds|limits|ci|cri|ui|hpd|hdi|bereich|plage|intervalle|rango"
_SOURCE = r"sources?|references?|refs?|citations?|literature|quelle|fuente|doi"
_OF = r"( (of|for|in|on) .*)?"
_CENTRE = rf"((?:{_VALUE}|posterior|prior|sample) )?{{}}( (?:{_VALUE}))?"

# The first pattern that matches wins. Each is matched against the header's lower-case words.
# The last noun decides: a "reference value" is a value, and a "value reference" is a source.
_ROLES = (
    ("note", rf"(\w+ )?(notes?|comments?|remarks?|rationale|justification){_OF}"),
    ("vary", r"(is |to )?(vary|varied|varies|varying|sampled?|uncertain)( in .*)?"),
    ("vary", r"(include[d]? |used? )?in (the )?(sensitivity( analysis)?|gsa|psa|sa|lhs)"),
    ("fixed", r"(is |held )?(fix|fixed|constant)"),
    ("sampling", r"(\w+ )?(transform|transformation|trans)|partrans|(is |use )?log(10)?( ?scale)?"),
    ("sampling", r"(sampling|param\w*) scale"),
    ("distribution", r"(distribution|dist|prior) (type|name|family)|type of (distribution|prior)"),
    ("label", r"no|nr|number|id|index|row|page|(\w+ )?(category|group|type)|type of .*"),
    ("label", r"(publication |study |data |reference )?(year|date)( of .*)?|ages?|age range"),
    ("source", rf"(?!(.* )?({_VALUE}|{_RANGE}) (in|from) )(.* )?({_SOURCE}){_OF}|taken from"),
    ("unit", r"(.* )?(units?|dimensions?|einheit|unites?|unidad(es)?)( of .*)?"),
    ("description", r".*\b(desc\w*|definitions?|meaning|interpretation|beschreibung|label)\b.*"),
    ("range", r"(range )?(min\w*|low\w*) (to )?(max\w*|high\w*|upp\w*)( \w+)?"),
    ("low", r"(.* )?(min|minimum|low|lower|lowest|lwr|lo|lb|lcl|lci|ll|lowerbound)( .*)?"),
    ("low", r"(\w+ )?from|[qp]?2 5|q0?025"),
    ("high", r"(.* )?(max|maximum|high|higher|highest|upper|upr|hi|ub|ucl|uci|ul)( .*)?"),
    ("high", r"(.* )?upperbound( .*)?|(range )?to|[qp]?97 5|q0?975"),
    ("range", rf".*\b(\d*(?:{_RANGE})|ci\d\d)\b.*"),
    ("spread", r"spread|variation"),
    ("sd", r"sd|std|stdev|std dev|standard deviation|se|std err(or)?|standard error"),
    ("gsd", r"gsd"),
    ("mode", r"peak"),
    *((key, _CENTRE.format(key)) for key in ("mean", "median", "mode")),
    ("distribution", r".*\b(distributions?|dist|distr|pdf|prior)\b.*"),
    *((key, key) for key in ("shape", "scale", "alpha", "beta")),
    ("value", rf".*\b({_VALUE})\b.*"),
    ("source", rf".*\b({_SOURCE})\b.*"),
    (
        "name",
        r".*\b(param\w*|parms?|pars?|symbol\w*|names?|notation|variables?|nom|nombre|key)\b.*",
    ),
)
CENTRES = ("value", "mean", "median", "mode")
RANGE_ROLES = ("low", "high", "range", "spread")
NUMERIC_ROLES = (*CENTRES, *RANGE_ROLES, "sd", "gsd", "shape", "scale", "alpha", "beta")
DATA_ROLES = {*NUMERIC_ROLES, "distribution"}


def _words(text: str) -> str:
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text[:200])
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall("[a-z0-9]+", text.lower()))


def header_role(header: str) -> str | None:
    if centre := re.fullmatch(rf"(?:{_VALUE}) (mean|median|mode)", _words(header)):
        return centre[1]
    for wording in (re.sub(r"[(\[].*", "", header), header):  # "Value (range)" is a value first
        words = _words(wording)
        for role, pattern in _ROLES:
            if re.fullmatch(pattern, words):
                return role
    return None


def cites_literature(header: str) -> bool:
    """Return whether a column of numbers is headed as taken from the literature."""
    return bool(re.search(rf"\b({_SOURCE})\b", _words(header)))


def interval_level(text: str) -> float | None:
    """Return the level of a confidence or credible interval, such as 0.95.

    The level is 0 if the text names such an interval without one, and None if it names none.
    """
    words = _words(re.sub(r"[-−+±] ?\d+ ?%", "", text))
    if re.search(r"(?<!\d)(2 5|97 5|025|975)(?!\d)", words):
        return 0.95
    if level := re.search(r"(?<!\d)(50|68|80|89|90|95|99)(?!\d)", words):
        return int(level[1]) / 100
    named = r"\b(ci|cri|cr i|ui|hpd|hdi|[lu]c[li]|confidence|credible|uncertainty interval)\b"
    return 0 if re.search(named, words) else None
