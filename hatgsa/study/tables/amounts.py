"""Reading the values and ranges in the cells of one row."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hatgsa.algebra.formula import tidy
from hatgsa.errors import Mistake
from hatgsa.model.schema import parse_spread
from hatgsa.reading.cells import NumberReader
from hatgsa.reading.grid import Cell, CellMistake
from hatgsa.reading.headers import CENTRES

_SPREAD = re.compile(r"(±|\+/?[-−])")
_INVERTIBLE = {"value", "range", "spread", "distribution"}
INTERVAL_LABEL = re.compile(r"(\d\d ?% ?(?:Cr?I|UI|HPD)|\bCr?I)[:, ]+", re.IGNORECASE)


def strip_annotations(cell: Cell) -> Cell:
    """Remove a footnote mark, a citation such as [12], or the label of an interval."""
    text = re.sub(r"(?<=[\d%)]) ?([*†‡§]+|\[\d+\])$", "", cell.text)
    return replace(cell, text=re.sub(r"(?i)range[:, ]+", "", INTERVAL_LABEL.sub("", text)))


def read_amount(
    role: str, cell: Cell, header: Cell, numbers: NumberReader, value: float | None
) -> dict[str, Any]:
    """Return the keys that a cell gives. `value` is the row's baseline, if it has been read."""
    if role == "spread" or (role == "range" and _SPREAD.match(cell.text)):
        if role == "range" and "%" not in cell.text:
            raise Mistake("could be a share or an amount", "write ±25%, or 'low to high'")
        share = numbers.number(replace(cell, text=_SPREAD.sub("", cell.text).strip()))
        return {"spread": share if "%" in cell.text else parse_spread(str(share))}
    if role == "range":
        return {"range": _range(cell, header, numbers, value)}
    if role in CENTRES:
        if _SPREAD.search(cell.text):
            raise Mistake("could give a range or a standard deviation", "use columns low and high")
        both = re.fullmatch(r"(.*[\d%$¹²³⁰⁴-⁹])\s*([(\[].*[)\]])", cell.text)
        if both and (ends := numbers.pair(replace(cell, text=both[2]))):
            centre = numbers.number(replace(cell, text=both[1]))
            if not min(ends) <= centre <= max(ends):
                raise Mistake(
                    "has brackets that could be a range or citations", "use a column for each"
                )
            return {role: centre, "range": tuple(sorted(ends))}
        if role == "value" and (ends := numbers.pair(cell)) and ends[0] < ends[1]:
            return {"range": ends}
    return {role: numbers.number(cell)}


def _range(
    cell: Cell, header: Cell, numbers: NumberReader, value: float | None
) -> tuple[float, ...]:
    if ends := numbers.pair(cell):
        return tuple(sorted(ends))
    unclear = Mistake("is not a clear range", "write it as '0.2 to 0.5'")
    two = re.fullmatch(r"([\d.]+)(,| ?/ ?)((?!0\d)[\d.]+)", cell.text)
    try:
        if two and cell.stored != "number":  # Text such as 1,5 may be one number or two ends.
            low, high = (numbers.number(replace(cell, text=two[i])) for i in (1, 3))
            if "/" in two[2] and "/" in header.text:
                return tuple(sorted((low, high)))
            if two[2] == "," and value is not None and low <= value <= high:
                if value != float(f"{two[1]}.{two[3]}"):
                    return low, high
            elif value is None or ("/" in two[2] and low != 1):
                raise unclear
        return (numbers.number(cell),) * 2
    except ValueError:
        raise unclear from None


def resolve_relative_range(
    entry: dict[str, Any], cells: Mapping[str, Cell], baseline: float
) -> None:
    """Read a range such as -20% to +20% as relative to the value. 20% to 40% stays 0.2 to 0.4."""
    texts = [tidy(cells[key].text) for key in ("low", "high", "range") if key in cells]
    centre = next((key for key in CENTRES if key in entry), None)
    if not entry.get("range") or cells["range"] in (
        cells.get(centre or ""),
        cells.get("distribution"),
    ):
        return
    (low, high), value = entry["range"], entry[centre] if centre else baseline
    shares, signed = all("%" in x for x in texts), any(re.search(r"(?<![eE])\+", x) for x in texts)
    in_percent = centre is not None and "%" in cells[centre].text
    hint = "write the ends themselves, or ±20% in a column Range"
    if shares and low <= 0 <= high and (low < 0 or signed):
        if in_percent or value <= 0:
            if low <= value <= high and not signed:
                return
            raise CellMistake(cells["range"], "could be an end or a change of the value", hint)
        entry["range"] = value * (1 + low), value * (1 + high)
    elif (signed or (shares and centre and not in_percent)) and not low <= value <= high:
        raise CellMistake(cells["range"], "could be an end or a change of the value", hint)


def invert(entry: dict[str, Any]) -> str | None:
    """Turn the entry for a reciprocal such as 1/γ into that for γ, and return any warning."""
    ends, kind = entry.get("range") or (), entry.get("distribution", "uniform")
    if entry.get("spread") or kind not in ("uniform", "loguniform") or entry.keys() - _INVERTIBLE:
        hint = "make the duration the model's parameter, and divide by it"
        raise Mistake("is a reciprocal, whose distribution is not that of the parameter", hint)
    if min((*ends, entry.get("value", 1))) < 1e-300:
        raise Mistake("is a reciprocal, so its numbers must be above 0")
    if "value" in entry:
        entry["value"] = 1 / entry["value"]
    if ends:
        entry["range"] = 1 / ends[1], 1 / ends[0]
    if ends and ends[0] != ends[1] and kind == "uniform":
        return "is a reciprocal: the parameter itself is drawn evenly between 1/high and 1/low"
    return None


def refuse_split_numbers(row: Mapping[str, Cell]) -> None:
    """Raise CellMistake if an unquoted 0,35 or 1,000 seems to have been split into two cells."""
    before = row.get("value")
    for role in ("description", "source", "unit"):
        beside = before and role in row and before.column + 1 == row[role].column
        joined = f"{before.text},{row[role].text}" if before and beside else ""
        if before and re.fullmatch(r"0,\d+|\d{1,3},\d{3}", joined):
            hint = f"write {before.text}.0, or the number with no comma or space in it"
            raise CellMistake(before, f"could be the start of {joined}", hint)


def refuse_serial_dates(row: Mapping[str, Cell], baseline: float) -> None:
    """Raise CellMistake for what looks like a spreadsheet's serial date, in days since 1900."""
    for role in (*CENTRES, "low", "high"):
        cell = row.get(role)
        if cell and abs(baseline) < 10 and re.fullmatch(r"4\d(?!000)\d{3}", cell.text):
            hint = f"type a fraction as =1/10; if the number is meant, write {cell.text}e0"
            raise CellMistake(cell, "looks like a fraction that became a date", hint)
