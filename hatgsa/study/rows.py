"""One row of a parameter table as an override."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from hatgsa.errors import Mistake, suggest
from hatgsa.model.model import Model
from hatgsa.model.parameter import ALL_ARGUMENTS, ARGUMENTS
from hatgsa.model.schema import ParameterSpec, parse_spread
from hatgsa.reading.cells import NumberReader, is_blank
from hatgsa.reading.headers import NUMERIC_ROLES
from hatgsa.reading.sheets import Cell
from hatgsa.study.units import check_unit, split_unit, units_in

_SPELLINGS = {
    **{name: name for name in ARGUMENTS},
    **dict.fromkeys(("u", "unif", "flat"), "uniform"),
    **dict.fromkeys(("logu", "logunif"), "loguniform"),
    **dict.fromkeys(("tri", "triang", "triangle"), "triangular"),
    **dict.fromkeys(("n", "norm", "gaussian", "truncatednormal"), "normal"),
    **{"lognorm": "lognormal", "betapert": "pert"},
}
_SPREAD = re.compile(r"(±|\+/?[-−])")


class CellMistake(Mistake):
    def __init__(self, cell: Cell, message: str, hint: str = "") -> None:
        super().__init__(message, hint)
        self.cell = cell


@contextmanager
def _reading(cell: Cell) -> Iterator[None]:
    try:
        yield
    except Mistake as mistake:
        raise CellMistake(cell, str(mistake), mistake.hint) from None


def read_row(
    row: Mapping[str, Cell],
    headers: Mapping[str, Cell],
    numbers: NumberReader,
    model: Model,
    name: str,
) -> ParameterSpec:
    """`row` and `headers` hold a cell for each role that the table has. Raises CellMistake."""
    filled = {role: cell for role, cell in row.items() if not is_blank(cell)}
    entry: dict[str, Any] = {r: filled[r].text for r in ("description", "source") if r in filled}
    if "unit" in filled:
        with _reading(filled["unit"]):
            check_unit(filled["unit"].text, model, name)
        entry["unit"] = model.spec.parameters[name].unit or filled["unit"].text
    for role in ("description", "source", "unit"):
        before = row.get("value")
        if (
            role in row
            and before
            and before.text == "0"
            and before.column + 1 == row[role].column
            and row[role].text.isdigit()
        ):
            raise CellMistake(
                before,
                f"could be the start of 0,{row[role].text}",
                "write 0.0, or use a decimal point",
            )
    for role in ("name", "description"):
        for unit in units_in(row[role].text) if role in row else ():
            with _reading(row[role]):
                check_unit(unit, model, name)
    for role in NUMERIC_ROLES:
        if role in filled:
            with _reading(headers[role]):
                if role != "spread":
                    check_unit(re.sub(r"[\d.]+ ?%", "", headers[role].text), model, name)
            with _reading(filled[role]):
                cell, unit = split_unit(_without_marks(filled[role]))
                check_unit(unit, model, name)
                _add(entry, _read_cell(role, cell, numbers))
    if "distribution" in filled:
        with _reading(filled["distribution"]):
            _add(entry, _read_distribution(filled["distribution"], numbers))

    if ("low" in entry) != ("high" in entry):
        cell = filled["low" if "low" in entry else "high"]
        raise CellMistake(cell, "is one end of a range whose other end is missing")
    if "low" in entry:
        with _reading(filled["low"]):
            _add(entry, {"range": (entry.pop("low"), entry.pop("high"))})
    if "range" in entry:
        entry["range"] = tuple(sorted(entry["range"]))
    _settle_centre(entry, model, name)
    if "sd" in filled and not (entry.get("distribution") or model.spec.parameters[name].sd):
        raise CellMistake(
            filled["sd"],
            "is the SD of no stated distribution",
            "add a column Distribution that says normal",
        )
    if not entry.keys() & {*NUMERIC_ROLES, "distribution"}:
        raise CellMistake(row["name"], "has no value or range", "fill the row in, or remove it")
    _check_serial_dates(filled, model.parameters[name].value)

    words = (row[role].text.lower() for role in ("distribution", *NUMERIC_ROLES) if role in row)
    says_fixed = any(word.startswith(("fixed", "const", "not varied")) for word in words)
    ends = entry.get("range")
    if says_fixed and (entry.get("spread") or (ends and ends[0] != ends[1])):
        raise CellMistake(row["name"], "is called fixed but has a range", "remove one of the two")
    could_vary = row.keys() & {"low", "high", "range", "spread"}
    varies = entry.keys() & {"range", "spread", "distribution", *ALL_ARGUMENTS}
    if (says_fixed or could_vary) and not varies:
        entry["spread"] = 0
    if ends and ends[0] == ends[1]:
        entry.setdefault("value", ends[0])
    return ParameterSpec.model_validate(entry)


def _without_marks(cell: Cell) -> Cell:
    """Without a footnote's mark, a citation such as [12], or the label of an interval."""
    text = re.sub(r"(?<=[\d%)]) ?([*†‡§]+|\[\d+\])$", "", cell.text)
    return replace(cell, text=re.sub(r"(\d\d ?% ?Cr?I|range)[:, ]+", "", text, flags=re.IGNORECASE))


def _add(entry: dict[str, Any], found: Mapping[str, Any]) -> None:
    for key, value in found.items():
        if entry.setdefault(key, value) != value:
            raise Mistake(f"gives a second {key} in this row", "keep one")


def _read_cell(role: str, cell: Cell, numbers: NumberReader) -> dict[str, Any]:
    if role == "spread" or (role == "range" and _SPREAD.match(cell.text)):
        if role == "range" and "%" not in cell.text:
            raise Mistake("could be a share or an amount", "write ±25%, or 'low to high'")
        share = numbers.number(replace(cell, text=_SPREAD.sub("", cell.text).strip()))
        return {"spread": share if "%" in cell.text else parse_spread(str(share))}
    if role == "range":
        if ends := numbers.pair(cell):
            return {"range": ends}
        try:
            return {"range": (numbers.number(cell),) * 2}
        except Mistake:
            raise Mistake("is not a clear range", "write it as '0.2 to 0.5'") from None
    if role == "value":
        if _SPREAD.search(cell.text):
            raise Mistake("could give a range or a standard deviation", "use columns low and high")
        both = re.fullmatch(r"(.*[\d%$¹²³⁰⁴-⁹])\s*([(\[].*[)\]])", cell.text)
        if both and (ends := numbers.pair(replace(cell, text=both[2]))):
            value = numbers.number(replace(cell, text=both[1]))
            if not min(ends) <= value <= max(ends):
                raise Mistake(
                    "has brackets that could be a range or citations", "use a column for each"
                )
            return {"value": value, "range": ends}
        if (ends := numbers.pair(cell)) and ends[0] < ends[1]:
            return {"range": ends}
    return {role: numbers.number(cell)}


def _read_distribution(cell: Cell, numbers: NumberReader) -> dict[str, Any]:
    word, _, rest = cell.text.replace("[", "(").partition("(")
    word = re.sub("[^a-z]|distribution", "", word.lower())
    if word not in _SPELLINGS:
        raise Mistake("is not a known distribution", suggest(word, ARGUMENTS))
    found: dict[str, Any] = {"distribution": _SPELLINGS[word]}
    if rest := rest.rstrip(")] "):
        named = re.findall(r"(\w+)\s*=\s*([^=]+?)\s*(?:[,;]\s*(?=\w+\s*=)|$)", rest)
        if named and all(key in ARGUMENTS[_SPELLINGS[word]] for key, _ in named):
            return found | {key: numbers.number(replace(cell, text=x)) for key, x in named}
        kind, parts = _SPELLINGS[word], re.split("; ?|, ", rest)
        if kind in ("triangular", "pert") and len(parts) == 3:
            low, mode, high = sorted(numbers.number(replace(cell, text=x)) for x in parts)
            return found | {"range": (low, high), "mode": mode}
        ends = numbers.pair(replace(cell, text=f"({rest})"))
        if ends and kind == "beta":
            return found | {"alpha": ends[0], "beta": ends[1]}
        if ends is None or "uniform" not in kind:
            hint = f"name them, as in {kind}({', '.join(f'{key}=...' for key in ARGUMENTS[kind])})"
            raise Mistake("has arguments that could mean several things", hint)
        found["range"] = ends
    return found


def _settle_centre(entry: dict[str, Any], model: Model, name: str) -> None:
    """A mean, median or mode is the baseline if there is no other, and else only an argument."""
    kind = entry.get("distribution") or model.spec.parameters[name].distribution or "uniform"
    for key in ("mean", "median", "mode"):
        if key in entry:
            entry.setdefault("value", entry[key])
            if key not in ARGUMENTS[kind]:
                del entry[key]


def _check_serial_dates(filled: Mapping[str, Cell], baseline: float) -> None:
    """A date shown as a plain number counts days from 1900."""
    for role in ("value", "low", "high"):
        cell = filled.get(role)
        if cell and abs(baseline) < 10 and re.fullmatch(r"4\d(?!000)\d{3}", cell.text):
            hint = f"type a fraction as =1/10; if the number is meant, write {cell.text}e0"
            raise CellMistake(cell, "looks like a fraction that became a date", hint)
