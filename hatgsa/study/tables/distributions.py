"""Converting a distribution as a table states it into the keys of a model file."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from hatgsa.errors import Mistake, suggest
from hatgsa.model.distributions import ARGUMENTS, TABLE_NAMES, UNBOUNDED
from hatgsa.model.parameter import Parameter
from hatgsa.model.schema import ParameterSpec
from hatgsa.reading.cells import NumberReader
from hatgsa.reading.grid import Cell, CellMistake
from hatgsa.sampling.distributions import quantile

_ARGUMENT_SYNONYMS = {
    "min": "low",
    "lower": "low",
    "max": "high",
    "upper": "high",
    "std": "sd",
    "se": "sd",
}
_FAMILY_SYNONYMS = {
    "normal": {"mu": "mean", "μ": "mean", "sigma": "sd", "σ": "sd"},
    "beta": {"a": "alpha", "α": "alpha", "shape1": "alpha", "b": "beta", "β": "beta"}
    | {"shape2": "beta"},
}
_LOG_ARGUMENTS = {"meanlog": "median", "sdlog": "gsd"}  # These are R's names.
# The arguments of these set their width, so a confidence interval is not their range.
_WIDTH_FROM_ARGUMENTS = (*UNBOUNDED, "beta")


@dataclass(frozen=True)
class Interval:
    """A confidence or credible interval that stands beside a distribution."""

    cell: Cell
    ends: tuple[float, float]
    level: float

    def warnings(self, parameter: Parameter) -> list[CellMistake]:
        """Warn if the distribution's own interval is far from this one."""
        drawn = quantile(parameter, np.array([1 - self.level, 1 + self.level]) / 2)
        if np.abs(drawn - self.ends).max() <= 0.2 * (self.ends[1] - self.ends[0]):
            return []
        message = f"is not used, and the distribution gives {drawn[0]:.3g} to {drawn[1]:.3g}"
        return [CellMistake(self.cell, message)]


def _split_call(text: str) -> tuple[str, str]:
    """Split text such as "Normal(0, 1)" into the distribution's name and its arguments."""
    text = re.sub(r"(?i)log10", "log", text.strip("$~ "))
    word, rest = re.split(r"(?=[(\[\d]|[-−.]+\d|$)", text, maxsplit=1)
    word = re.sub(r"\\math\w+|distribution|[^a-z]", "", word.lower())
    inside = re.fullmatch(r"[(\[](.*)[)\]]", rest, re.DOTALL)
    return word, (inside[1] if inside else rest).strip()


def names_a_distribution(text: str) -> bool:
    word, rest = _split_call(text)
    # Alone, these are as likely to be a parameter, a data type or a word of prose.
    vague = ("beta", "gamma", "integer", "flat", "n", "u")
    return word in TABLE_NAMES and (word not in vague or len(re.findall(r"[\d.]+", rest)) > 1)


def read_distribution(cell: Cell, numbers: NumberReader) -> dict[str, Any]:
    """Return the keys that a cell such as "gamma(shape=2, scale=3)" gives."""
    word, rest = _split_call(cell.text)
    if word not in TABLE_NAMES:
        raise Mistake("is not a known distribution", suggest(word, ARGUMENTS))
    kind = TABLE_NAMES[word]
    entry: dict[str, Any] = {"distribution": kind}
    if not rest:
        return entry

    def number(text: str) -> float:
        return numbers.number(replace(cell, text=text.strip()))

    keys = ARGUMENTS.get(kind, ())
    if re.match(r"[^\W\d]", rest):
        allowed = {*keys, "low", "high", *(("mean", "sd") if kind in ("gamma", "beta") else ())}
        for part in re.split(r"[,;]\s*(?=[^\W\d])", rest):
            key, text = [*re.split(r"\s*[=:]\s*|\s+", part, maxsplit=1), ""][:2]
            key = (_ARGUMENT_SYNONYMS | _FAMILY_SYNONYMS.get(kind, {})).get(
                key.lower(), key.lower()
            )
            if kind == "lognormal" and key in _LOG_ARGUMENTS and _LOG_ARGUMENTS[key] not in entry:
                entry[_LOG_ARGUMENTS[key]] = math.exp(min(number(text), 700))
                continue
            if key not in allowed or key in entry:
                break
            entry[key] = number(text)
        else:
            if "low" in entry and "high" in entry:
                entry["range"] = entry.pop("low"), entry.pop("high")
            if not entry.keys() & {"low", "high"}:
                return entry
    elif kind in ("triangular", "pert"):
        for separator in (";", ", ", ","):
            if len(parts := rest.split(separator)) == 3:
                low, mode, high = sorted(map(number, parts))
                return entry | {"range": (low, high), "mode": mode}
    elif ends := numbers.pair(replace(cell, text=f"({rest})")):
        if kind == "beta":
            return entry | {"alpha": ends[0], "beta": ends[1]}
        if not keys:
            return entry | {"range": ends}
    hint = f"name them, as in {kind}({', '.join(f'{key}=...' for key in keys or ('min', 'max'))})"
    raise Mistake("has arguments that could mean several things", hint)


def resolve_distribution(
    entry: dict[str, Any], cells: Mapping[str, Cell], original: ParameterSpec, level: float | None
) -> None:
    """Turn a row's numbers into its distribution's arguments, in place.

    `cells` has the cell behind each key, and `original` is the model's entry. `level` is None
    unless the range is a confidence interval.
    """
    kind = entry.get("distribution") or original.distribution or "uniform"
    keys = ARGUMENTS.get(kind, ())
    kept = {key: getattr(original, key) for key in keys if getattr(original, key) is not None}
    centres: dict[str, float] = {
        key: entry[key] for key in ("mean", "median", "mode") if key in entry
    }
    if centres:
        entry.setdefault("value", next(iter(centres.values())))
    # A shape of 4 is the standard PERT, which is ours.
    if kind == "pert" and entry.get("shape") == 4:
        del entry["shape"]
    if "sd" in entry and kind in ("gamma", "beta"):
        _from_moments(entry, kind, cells["sd"])
    elif "sd" in entry and kind != "normal":
        if kind == "lognormal":
            hint = "give its median, and the geometric SD in a column gsd"
            raise CellMistake(cells["sd"], "could be the SD of the number or of its log", hint)
        hint = "add a column Distribution that says normal"
        raise CellMistake(cells["sd"], "is the SD of no stated distribution", hint)

    if level is not None and kind in _WIDTH_FROM_ARGUMENTS and "range" in entry:
        ends, entry["range"] = entry["range"], None
        if kind in ("normal", "lognormal") and keys[1] not in entry:
            _from_interval(entry, kind, ends, level, cells["range"])
        elif not entry.keys() & set(keys[-1:]):
            message = f"is not enough to give a {kind} distribution"
            raise CellMistake(cells["range"], message, f"give its {' and '.join(keys)}, or its SD")
    elif kind == "beta" and entry.keys() >= {"alpha", "beta"} and "spread" not in entry:
        _check_stretch(entry, cells)

    if centres and keys and keys[0] in ("mean", "median", "mode") and keys[0] not in centres:
        _convert_centre(entry, kept, kind, centres, cells, original)
    for key in centres.keys() - set(keys):
        del entry[key]


def _from_moments(entry: dict[str, Any], kind: str, cell: Cell) -> None:
    """Set the arguments of a gamma or beta distribution by the method of moments."""
    mean, sd = entry.get("mean", entry.get("value")), entry.pop("sd")
    if entry.keys() >= set(ARGUMENTS[kind]):
        return  # The arguments are given, so the SD is only descriptive.
    if mean is None or ("mean" not in entry and entry.keys() & {"median", "mode"}):
        raise CellMistake(cell, f"needs a mean beside it to give a {kind} distribution")
    if not (1e-100 < sd < 1e100 and 0 < mean < 1e100) or (
        kind == "beta" and sd**2 >= mean * (1 - mean)
    ):
        raise CellMistake(cell, f"is not the SD of any {kind} distribution with mean {mean:g}")
    if kind == "gamma":
        entry.update(shape=(mean / sd) ** 2, scale=sd**2 / mean)
    else:
        size = mean * (1 - mean) / sd**2 - 1
        entry.update(alpha=mean * size, beta=(1 - mean) * size)


def _from_interval(
    entry: dict[str, Any], kind: str, ends: tuple[float, float], level: float, cell: Cell
) -> None:
    """Set the width of a normal or lognormal distribution from a confidence interval."""
    centre, width = ARGUMENTS[kind]
    hint = f"give its {width} in a column, or the interval's level in the header, as in 95% CI"
    points: list[Any] = [*ends, entry.get(centre, entry.get("value"))]
    if not level or None in points or (kind == "lognormal" and min(points) <= 0):
        raise CellMistake(cell, f"is not enough to give a {kind} distribution", hint)
    low, high, middle = map(math.log, points) if kind == "lognormal" else points
    if abs(middle - (low + high) / 2) > 0.05 * (high - low):
        message = f"is not the interval of a {kind} distribution about {points[2]:g}"
        raise CellMistake(cell, message, f"give its {width} in a column")
    sd = (high - low) / 2 / NormalDist().inv_cdf((1 + level) / 2)
    entry[width] = math.exp(min(sd, 700)) if kind == "lognormal" else sd


def _check_stretch(entry: dict[str, Any], cells: Mapping[str, Cell]) -> None:
    """Raise CellMistake if the row's range would rescale a beta distribution by accident."""
    ends = entry.setdefault("range", None)
    if ends and "value" in entry and min(entry["alpha"], entry["beta"]) > 0:
        mean = entry["alpha"] / (entry["alpha"] + entry["beta"])
        stretched = ends[0] + mean * (ends[1] - ends[0])
        if abs(entry["value"] - mean) < abs(entry["value"] - stretched) and ends[1] <= 1:
            hint = "if it only describes the distribution, head it 95% CI or note"
            message = "would stretch the beta distribution away from its value"
            raise CellMistake(cells["range"], message, hint)


def _convert_centre(
    entry: dict[str, Any],
    kept: Mapping[str, float],
    kind: str,
    centres: Mapping[str, float],
    cells: Mapping[str, Cell],
    original: ParameterSpec,
) -> None:
    """Convert a mean, median or mode into the one that the distribution takes."""
    key, number = next(iter(centres.items()))
    wanted = ARGUMENTS[kind][0]
    if wanted in kept and "distribution" not in entry:
        return  # The row only moves the baseline.
    if kind == "normal":
        entry["mean"] = number
    elif kind == "lognormal":
        if (gsd := entry.get("gsd", kept.get("gsd", 0))) > 1:
            variance = min(math.log(gsd) ** 2, 700)
            entry["median"] = number * math.exp(-variance / 2 if key == "mean" else variance)
    elif entry.get("value") == number or "value" not in cells:
        low, high = entry.get("range") or (None if "spread" in entry else original.range) or (0, 0)
        if low != high and not math.isclose(number, ((low or 0) + (high or 0)) / 2):
            hint = "give the most likely value, in a column headed Mode or Value"
            raise CellMistake(cells[key], f"is a {key}, but a {kind} is set by its mode", hint)
