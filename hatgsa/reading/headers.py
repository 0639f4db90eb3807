"""What each column of a parameter table holds, from the wording of its header."""

import re
import unicodedata

# The first pattern that matches wins. Each is matched against the header's lower-case words.
_ROLES = (
    ("ignored", r"notes?|comments?|remarks?|category|group|type|no|nr|number|id|index|row|page"),
    ("source", r".*\b(sources?|references?|refs?|citations?|literature|quelle|fuente|doi)\b.*"),
    ("unit", r"(.* )?(units?|dimensions?|einheit|unites?|unidad(es)?)( of .*)?"),
    ("description", r".*\b(desc\w*|definitions?|meaning|interpretation|beschreibung|label)\b.*"),
    ("range", r"(min\w*|low\w*) (to )?(max\w*|high\w*|upp\w*)( \w+)?"),
    ("low", r"(.* )?(min|minimum|low|lower|lowest|lwr|lo|lb|lcl|ll|from|lowerbound)( .*)?|2 5"),
    (
        "high",
        r"(.* )?(max|maximum|high|higher|highest|upper|upr|hi|ub|ucl|ul|upperbound)( .*)?|to|97 5",
    ),
    ("range", r".*\b(ranges?|intervals?|bounds|limits|ci|cri|bereich|plage|intervalle|rango)\b.*"),
    ("spread", r"spread|variation"),
    ("distribution", r".*\b(distributions?|dist|distr|pdf|prior)\b.*"),
    ("sd", r"sd|std|stdev|std dev|standard deviation"),
    ("gsd", r"gsd"),
    ("mode", r"peak"),
    *((key, rf"{key}( value)?") for key in ("mean", "median", "mode")),
    *((key, key) for key in ("shape", "scale", "alpha", "beta")),
    (
        "value",
        r".*\b(values?|val|base ?line|base|basecase|est|estimates?|estimated|mid|midpoint|nominal"
        r"|default|central|best|point|likely|typical|fitted|wert|valeur|valor)\b.*",
    ),
    (
        "name",
        r".*\b(param\w*|parms?|pars?|symbol\w*|names?|notation|variables?|nom|nombre|key)\b.*",
    ),
)
NUMERIC_ROLES = (
    *("value", "low", "high", "range", "spread"),
    *("sd", "gsd", "mean", "median", "mode", "shape", "scale", "alpha", "beta"),
)


DATA_ROLES = {*NUMERIC_ROLES, "distribution"}


def header_role(header: str) -> str | None:
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", header[:200])
    text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    for wording in (re.sub(r"[(\[].*", "", text), text):  # "Value (range)" is a value first
        words = " ".join(re.findall("[a-z0-9]+", wording))
        for role, pattern in _ROLES:
            if re.fullmatch(pattern, words):
                return role
    return None
