"""Units in a parameter table. Nothing is converted, so they must not contradict the model."""

import re
from dataclasses import replace

from hatgsa.algebra.expression import symbol, walk
from hatgsa.errors import Mistake
from hatgsa.model.model import Model
from hatgsa.reading.sheets import Cell
from hatgsa.reading.units import TIME_UNITS, time_dimension

_TIME = "|".join(TIME_UNITS.values())
_SCALE = re.compile(
    r"%(?! ?(c|conf))|per ?cent|‰|(per|/) ?(10|100|1[, ]?000)|10 ?[\^⁻⁰¹²³⁴-⁹]|\de-?\d|[x×] ?10"
    r"|thousand|million|billion|\b(log|ln)(10|2)?\b",
    re.IGNORECASE,
)


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """'8.4 days' as a number and a unit."""
    unit = rf"(?:per |/ ?)?(?:{_TIME})(?![a-z])[-−^⁻¹1(){{}}]*"
    found = re.fullmatch(rf"(.*[\d)%\]⁰¹²³⁴-⁹])\s*({unit})", cell.text)
    return (replace(cell, text=found[1]), found[2]) if found else (cell, "")


def units_in(text: str) -> list[str]:
    """The units in brackets, as in 'Death rate (per year)'."""
    inside = re.findall(r"[(\[](.*?)[)\]]", text)
    unit = rf"(?:(?:in|per|1?/) ?)?(?:{_TIME})[-−^⁻¹1({{}} ]*|(?:%|per \d).*"
    return [part for part in inside if re.fullmatch(unit, part.strip(), re.IGNORECASE)]


def other_clock(text: str, model: Model) -> str | None:
    """The unit in a remark such as 'rates are per year', if it is not the model's."""
    said = re.search(rf"\bper (?:{_TIME})\b", text, re.IGNORECASE)
    found, clock = (
        time_dimension(said[0] if said else ""),
        time_dimension(model.spec.time_unit or ""),
    )
    return found[0] if found and clock and found[0] != clock[0] else None


def check_unit(unit: str, model: Model, name: str) -> None:
    """Raises Mistake unless a number in this unit can be taken as it stands."""
    own = model.spec.parameters[name].unit or ""
    if own.casefold().split() == unit.casefold().split():
        return
    hint = f"convert it, or if it is right, state `unit: {unit}` for {name} in the model"
    if _SCALE.search(unit) and not _SCALE.search(own):
        raise Mistake("scales the number, which is never done for you", hint)
    if not (found := time_dimension(unit)):
        return
    clock, expected = time_dimension(model.spec.time_unit or ""), time_dimension(own)
    if expected and found != expected:
        raise Mistake(f"is not in the unit of {name}, {own}", "convert it, as in 1/8.4 or 2/365")
    if not expected and clock and clock[0] != found[0]:
        raise Mistake(f"is in {found[0]}s, but the model's time is in {clock[0]}s", hint)
    if not expected and not found[1] and not _divides(model, name):
        raise Mistake(f"is a duration, and {name} could be that or its inverse, a rate", hint)


def _divides(model: Model, name: str) -> bool:
    """Whether the rates only ever divide by the parameter, as they do by a duration."""
    users = [node for node in walk(model.controlled_rates) if symbol(name) in node.args]
    return bool(users) and all(node.op == "inv" for node in users)
