"""Messages and hints for formulas that cannot be parsed, based on what was most likely meant."""

import re
from collections.abc import Collection, Sequence

from hatgsa.errors import Cause, Mistake, shorten, suggest

_INTEGRAL = Mistake(
    "an integral cannot be written in a formula",
    "over time, make it an output, {total: beta * S * I, to: 365}, or add a compartment with that "
    "rate. Over another variable x, from a to b, use the midpoint rule: add `strata: {node: 200}`; "
    "under `define`, add `x[node]: a + (b - a) * (node - 0.5) / 200`, and `f[node]` for the "
    "integrand at x[node]; then write (b - a) * sum(f) / 200. Check that 400 nodes give the same",
    Cause.UNSUPPORTED_NOTATION,
)
_NOISE = Mistake(
    "noise cannot be written in a formula: models are deterministic",
    "leave the term out, and give the uncertain parameter a `range` or a `distribution`",
    Cause.UNSUPPORTED_NOTATION,
)
_CONDITION = Mistake(
    "a condition cannot be written in that way",
    "write ifelse(t < 30, a, b), or a if t < 30 else b",
    Cause.UNSUPPORTED_NOTATION,
)
_DELAY = Mistake(
    "a delay cannot be written in a formula",
    "use a chain of n stages, each left at the rate n / delay; more stages come nearer to it",
    Cause.UNSUPPORTED_NOTATION,
)
_UNSUPPORTED = (
    (r"∫|integral|integrate|quad|cumsum|trapz", _INTEGRAL),
    (
        r"d[WB]\w?|d[WB]_\w+|noise|rand\w*|r(norm|unif|pois|binom)|normal|gauss\w*|poisson|wiener",
        _NOISE,
    ),
    (r"if|then|else|if_else|where|when|piecewise|heaviside|step|\?", _CONDITION),
    (r"delay|lag|lagvalue|past", _DELAY),
)


def unsupported_notation(word: str) -> Mistake | None:
    """Return the mistake if an undeclared word or sign suggests notation that is not supported."""
    for pattern, mistake in _UNSUPPORTED:
        if re.fullmatch(pattern, word, re.IGNORECASE):
            return Mistake(str(mistake), mistake.hint, mistake.cause)
    return None


def misplaced_logic(word: str) -> Mistake:
    """Return the mistake for a logical word or sign in a place where it cannot stand."""
    hints = {
        "=": "to compare, write ==, <= or >=",
        "&": "write and",
        "|": "write or",
        "!": "write not, or != to compare",
        "not": "put it in brackets, as in a * (not t < 30)",
    }
    return Mistake(f"unexpected '{word}'", hints.get(word, _CONDITION.hint))


def unknown_function(word: str, functions: Collection[str]) -> Mistake:
    hints = {
        "int": f"to round down, write floor(x); for an integral {_INTEGRAL.hint}",
        "pow": "write a^b",
        "log2": "write log(x) / log(2)",
        "sum": "write out its terms, or give the model `strata`",
    }
    # A near spelling, such as sin for sinh or log for logit, would be another function.
    same = [name for name in functions if name == word.lower()]
    hint = hints.get(word.lower()) or (
        suggest(word, same) or f"choose from: {', '.join(functions)}"
    )
    return unsupported_notation(word) or Mistake(f"unknown function '{shorten(word)}'", hint)


def name_with_brackets(name: str, inside: Sequence[str], declared: Collection[str]) -> Mistake:
    """Return the mistake for a declared name followed by brackets that hold `inside`."""
    name = shorten(name)
    if list(inside) == ["t"]:
        return Mistake(f"'{name}(t)' is not allowed", f"write {name} without (t)")
    if list(inside[:2]) == ["t", "-"]:
        return Mistake(f"{_DELAY}, as in {name}(t - ...)", _DELAY.hint, _DELAY.cause)
    if list(inside) == ["0"]:
        hint = f"make the initial value a parameter, such as {name}_0, and use that"
        return Mistake(f"'{name}(0)' is not allowed", hint)
    message = f"an operator is missing between '{name}' and '('"
    if all(word == "," or word in declared for word in inside):
        hint = (
            f"a definition takes no arguments: if it is one, write {name} alone; else {name}*(...)"
        )
        return Mistake(message, hint)
    return Mistake(message, f"to multiply, write {name}*(...)")


def missing_operator(earlier: Sequence[str], before: str, word: str, is_factor: bool) -> Mistake:
    """Return the mistake for the tokens `before` and `word`, which have no operator between them.

    `earlier` holds the tokens that precede `before`. The hint suggests a product only if `word` can
    be a factor.
    """
    before, word = shorten(before), shorten(word)
    message = f"an operator is missing between '{before}' and '{word}'"
    if before[:1].isdigit() and re.fullmatch(r"[0-9]{3}(\.[0-9]*)?", word):
        return Mistake(message, "write a number without spaces")
    if before[:1].isdigit() and word[:1] in ".0123456789":
        return Mistake(message, "write one number, or put an operator between the two")
    if before[:1].isdigit() and word == "e":
        return Mistake(message, f"write {before}e-3 without spaces, or {before}*e for 2.718...")
    if word == "mod":
        return Mistake(message, "write mod(a, b)")
    if is_factor and list(earlier[-1:]) in (["/"], ["^"], ["**"]):
        both = f"write ({before}*{word}) if both belong after the {earlier[-1]}"
        return Mistake(message, f"{both}, and {before}*{word} if not")
    if is_factor:
        return Mistake(message, f"to multiply, write {before}*{word}")
    if word in ("x", "X"):
        return Mistake(message, "if that means times, write *")
    hint = f"'{word}' is not a name in the model; a unit goes under `unit`, and a remark after #"
    return unsupported_notation(word) or Mistake(f"unexpected '{word}' after '{before}'", hint)


def unknown_name_hint(word: str, declared: Collection[str]) -> str:
    """Return a specific hint for an undeclared name, or "" if none applies.

    It recognises a product such as SI, for which the nearest spelling would drop a factor.
    """
    if "[t-" in word:
        return f"{_DELAY}; {_DELAY.hint}"
    if "[" in word and not any("[" in name for name in declared):
        return "to give a name levels, add `strata`"
    if word in ("np", "numpy", "math"):
        return f"leave out '{word}.'"
    names = "|".join(
        map(re.escape, sorted(filter(word.__contains__, declared), key=len, reverse=True))
    )
    if names and len(factors := re.findall(names, word)) > 1 and "".join(factors) == word:
        return f"if it is a product, write {'*'.join(factors)}; else add it under `parameters`"
    return ""


def not_a_matrix() -> Mistake:
    """Return the mistake of giving spectral_radius anything but one name."""
    hint = "name a formula under `define` first, as in K[i in age, j in age]: s[i] * M[i, j]"
    return Mistake("spectral_radius takes the name of a matrix, with no levels", hint)
