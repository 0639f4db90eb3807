"""The parameter table of a PEtab problem, in version 1 or 2 of that format.

Its columns have fixed meanings. `estimate` says whether a parameter is uncertain. The bounds and
the nominal value are never logarithms, whatever the `parameterScale`, and they truncate any prior.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hatgsa.errors import shorten
from hatgsa.model.distributions import ARGUMENTS
from hatgsa.model.schema import ParameterSpec
from hatgsa.reading.cells import NumberReader, is_blank
from hatgsa.reading.grid import Cell, CellMistake, mistakes_at

# An initialisation prior only gives an optimiser its starting points, so it has no role here.
_ROLES = {
    "parameterid": "name",
    "parameterscale": "sampling",
    "lowerbound": "low",
    "upperbound": "high",
    "nominalvalue": "value",
    "estimate": "vary",
    **dict.fromkeys(("objectivepriortype", "priordistribution"), "distribution"),
    **dict.fromkeys(("objectivepriorparameters", "priorparameters"), "arguments"),
}
_LOG_OF_BASE = {"lin": None, "log": 1.0, "log10": math.log(10)}
_ARGUMENT_COUNTS = {
    **dict.fromkeys(("uniform", "loguniform", "normal", "lognormal", "gamma"), 2),
    **dict.fromkeys(("exponential", "chisquare"), 1),
}
_LARGEST_EXPONENT = 700  # The exponential of a much larger number overflows.


def petab_roles(header: list[Cell]) -> dict[int, str]:
    """Return the role of each column that is used, or nothing unless this is a PEtab table."""
    keys = {cell.column: re.sub(r"[\s_]", "", cell.text.lower()) for cell in header}
    roles = {column: _ROLES[key] for column, key in keys.items() if key in _ROLES}
    # In any other table, a column headed Estimate holds the baseline.
    used = set(roles.values())
    return roles if {"name", "vary"} <= used and used & {"value", "sampling"} else {}


def read_petab_row(cells: Mapping[str, Cell], numbers: NumberReader) -> ParameterSpec:
    """Return the override that a row states, given its cell for each role, or raise CellMistake."""
    filled = {role: cell for role, cell in cells.items() if not is_blank(cell)}
    entry: dict[str, Any] = {}
    if "value" in filled:
        entry["value"] = _number(filled["value"], numbers)
    if re.fullmatch(r"0([.,]0+)?|false", cells["vary"].text, re.IGNORECASE):
        if not entry:
            raise CellMistake(cells["name"], "is not estimated, so it needs a nominalValue")
        return ParameterSpec.model_validate(entry | {"spread": 0})
    if not re.fullmatch(r"1([.,]0+)?|true", cells["vary"].text, re.IGNORECASE):
        hint = "in a PEtab table, `estimate` is 1 or 0, or true or false"
        raise CellMistake(cells["vary"], "does not say whether this row varies", hint)
    if not filled.keys() >= {"low", "high"}:
        raise CellMistake(cells["name"], "is estimated, so it needs a lowerBound and an upperBound")
    entry |= _prior(filled, numbers)
    low, high = entry.get("range", (-math.inf, math.inf))
    low, high = max(low, _bound(filled["low"], numbers)), min(high, _bound(filled["high"], numbers))
    if low > high:
        message = "leaves no value that is below the upperBound and within the prior"
        raise CellMistake(filled["low"], message)
    entry["range"] = [None if math.isinf(end) else end for end in (low, high)]
    return ParameterSpec.model_validate(entry)


def _number(cell: Cell, numbers: NumberReader) -> float:
    with mistakes_at(cell):
        return numbers.number(cell)


def _bound(cell: Cell, numbers: NumberReader) -> float:
    is_infinite = re.fullmatch(r"[-+]?inf(inity)?", cell.text, re.IGNORECASE)
    return float(cell.text) if is_infinite else _number(cell, numbers)


def _exp(exponent: float) -> float:
    return math.exp(min(exponent, _LARGEST_EXPONENT))


def _prior(filled: Mapping[str, Cell], numbers: NumberReader) -> dict[str, Any]:
    """Return the keys of the row's prior. By default it is uniform on the parameter's scale."""
    scale = filled["sampling"].text.lower() if "sampling" in filled else "lin"
    if scale not in _LOG_OF_BASE:
        raise CellMistake(filled["sampling"], "is not a PEtab scale", "write lin, log or log10")
    typed = filled["distribution"].text if "distribution" in filled else "parameterScaleUniform"
    kind = typed.lower().replace("-", "")
    log_of_base = _LOG_OF_BASE[scale] if kind.startswith("parameterscale") else None
    kind = kind.replace("parameterscale", "log" if log_of_base else "")
    if kind not in _ARGUMENT_COUNTS:
        hint = f"choose from: {', '.join(_ARGUMENT_COUNTS)}"
        raise CellMistake(filled["distribution"], "is a prior that cannot be sampled here", hint)
    if "arguments" not in filled:
        if not kind.endswith("uniform"):
            raise CellMistake(filled["distribution"], "needs its parameters, as in 0.3;0.05")
        return {"distribution": kind}
    cell = filled["arguments"]
    arguments = [_number(replace(cell, text=x.strip()), numbers) for x in cell.text.split(";")]
    if len(arguments) != _ARGUMENT_COUNTS[kind]:
        hint = f"it takes {_ARGUMENT_COUNTS[kind]}, separated by a semicolon"
        raise CellMistake(cell, f"is not the parameters of a {shorten(typed)} prior", hint)
    if log_of_base or kind == "lognormal":
        arguments = [_exp(x * (log_of_base or 1)) for x in arguments]
    match kind:
        case "uniform" | "loguniform":
            return {"distribution": kind, "range": arguments}
        case "exponential":
            return {"distribution": "gamma", "shape": 1, "scale": arguments[0]}
        case "chisquare":
            return {"distribution": "gamma", "shape": arguments[0] / 2, "scale": 2}
        case _:
            return {"distribution": kind, **dict(zip(ARGUMENTS[kind], arguments, strict=True))}
