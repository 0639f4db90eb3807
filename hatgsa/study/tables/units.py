"""Units in a parameter table. Nothing is converted, so they must not contradict the model."""

import re
from dataclasses import replace

from hatgsa.algebra.expression import symbol, walk
from hatgsa.algebra.formula import tidy
from hatgsa.errors import Mistake
from hatgsa.model.model import Model
from hatgsa.reading.grid import Cell
from hatgsa.reading.units import SCALE, TIME_WORDS, parse_unit, time_dimension

_DURATION = re.compile(
    r"\b(periods?|durations?|life ?(span|time|expectancy)|half life|longevity|delay|dur[ée]e|dauer"
    r"|(?<!unit )time|days|weeks|months|years|length of stay|serial interval)\b"
)
_NO_DURATION = re.compile(
    r"\b(rates?|inverse|reciprocal|per|hazard|frequency|relative|fraction|proportion|probability"
    r"|share|factor|ratio|risk|coefficient|(in)?dependent|varying|invariant)\b|1 ?/|\^$|-1"
)
_PREPOSITION = re.compile(r"\b(?:of(?! stay)|during|in|for|over|at|after|with\w*|who|that)\b")


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """Split a cell such as '8.4 days' into a number and a unit."""
    unit = rf"(?:per |/ ?)?(?:{TIME_WORDS})(?![a-z])[-−^⁻¹1(){{}}]*"
    match = re.fullmatch(rf"(.*[\d)%\]⁰¹²³⁴-⁹])\s*({unit})", cell.text)
    return (replace(cell, text=match[1]), match[2]) if match else (cell, "")


def is_unit(text: str) -> bool:
    """Return whether a few words state a unit or a scale, known or not, and are not prose."""
    text = tidy(text).strip().lower().replace("_", " ")
    if len(text) > 40 or re.match(r"\d+ ?% ?\w|(19|20)\d\d", text):
        return False
    unit = parse_unit(text)
    starts = re.match(r"per |/|%|[x*] ?\d|10 ?[-^]|1e-?\d|'?1?0{3,}s?\b|1,000", text)
    starts = starts or re.match(r"(in )?(hundreds|thousands|millions|billions|per ?cent)\b", text)
    known = not unit.unknown and (unit.times or SCALE.search(text))
    return bool(starts or known or re.fullmatch(r"[a-z]+[ ^({]*-1[)}]*", text))


def units_in(text: str) -> list[str]:
    """Return the units in brackets, as in 'Death rate (per year)'."""
    parts = (part.strip() for part in re.findall(r"[(\[](.*?)[)\]]", text[:1000]))
    # One letter is a symbol, as in "Death rate (d)"; "(14 days)" is a remark on the value.
    return [
        x
        for x in parts
        if is_unit(x) and not re.fullmatch(rf"[a-zA-Z]|(?!10+ )[\d.]+ \w.*|10 ({TIME_WORDS})", x)
    ]


def units_in_header(header: str) -> list[str]:
    text = re.sub(r"[\d.]+ ?%", "", header).replace("_", " ")
    outside = re.sub(r"[(\[].*?[)\]]", "", text)
    said = re.search(
        rf"\bper .*|\b(?:{TIME_WORDS})\b.*|/ ?(?:{TIME_WORDS})\b", outside, re.IGNORECASE
    )
    inside = re.findall(r"[(\[](.*?)[)\]]", text)
    units = [part for part in inside if is_unit(part) or time_dimension(part)]
    return [*units, *(match[0] for match in (SCALE.search(text), said) if match)]


def unit_warning(text: str, model: Model) -> str | None:
    """Return a warning if a remark such as 'rates are per year' may contradict the model."""
    said = re.search(
        rf"\bper (?:{TIME_WORDS})\b|\b(annual|yearly|monthly|weekly|daily)\b", text.lower()
    )
    dimension = time_dimension(said[0] if said else "")
    if dimension and model.clock and dimension[0] != model.clock:
        return (
            f"speaks of rates per {dimension[0]}, but the model's time is in {model.spec.time_unit}"
        )
    if scale := re.search(r"\bper 10[0, ]*0\b|\bin (thousands|millions|per ?cent)", text.lower()):
        return f"says '{scale[0]}', but numbers are taken as they stand"
    return None


def check_unit(text: str, model: Model, name: str) -> str | None:
    """Raise Mistake unless a number in this unit can be used unchanged. Return any warning."""
    stated = model.spec.parameters[name].unit or ""
    if not text or stated.casefold().split() == text.casefold().split():
        return None
    unit, expected = parse_unit(text), parse_unit(stated)
    hint = f"convert it, or if it is right, state `unit: {text}` for {name} in the model"
    if unit.scale and unit.scale != expected.scale:
        raise Mistake("scales the number, which is never done for you", hint)
    unfamiliar = unit.unknown - expected.unknown
    pairs = (expected.times, unit.times), (expected.measures, unit.measures)
    if any(a and b and a != b for a, b in pairs) or (
        unfamiliar and (expected.unknown or expected.measures)
    ):
        raise Mistake(f"is not in the unit of {name}, {stated}", "convert it, as in 1/8.4 or 2/365")
    for time, per in () if expected.times else sorted(unit.times):
        if model.clock and model.clock != time:
            raise Mistake(f"is in {time}s, but the model's time is in {model.clock}s", hint)
        if not per and not _only_divides(model, name):
            raise Mistake(f"is a duration, and {name} could be that or its inverse, a rate", hint)
    if unfamiliar:
        if not unit.times and (unit.divides or expected.times):
            raise Mistake("is a unit that is not understood", hint)
        return f"is a unit that is not understood, so {name} is taken as it stands"
    if expected.scale and not unit.scale:
        return f"has no scale, but the model has {name} in {stated}; it is taken as it stands"
    return None


def check_description(text: str, model: Model, name: str) -> None:
    """Raise Mistake if a rate is described as a duration, or the reverse."""
    entry = model.spec.parameters[name]
    if text in (name, entry.description):
        return
    words = re.sub(r"(?<=[a-z])-(?=[a-z])|_", " ", tidy(text).lower())
    words = re.sub(r"\b(length|number|mean|average|median) of\b", "", words)
    # In "share who die during the latent period", the period is not the subject.
    subject = _PREPOSITION.split(words)[0]
    dimension = time_dimension(entry.unit or "")
    if not (duration := _DURATION.search(subject)):
        if (
            dimension
            and not dimension[1]
            and re.search(r"\brate\b", subject)
            and not _DURATION.search(words)
        ):
            hint = "write 1/the rate, and describe it as a duration"
            raise Mistake(f"describes a rate, but {name} is a duration in {entry.unit}", hint)
        return
    # "Rate (1/period)" and "latent period exit rate" are rates, but "period (1/rate)" is not.
    phrase = (
        subject[: duration.end()] + re.split(r"[(\[,;:=]|\bper\b", subject[duration.end() :])[0]
    )
    if _NO_DURATION.search(phrase) or (dimension and not dimension[1]):
        return
    if dimension or _only_multiplies(model, name):
        hint = f"write 1/the duration; or describe it as a rate; or give {name} its `unit`"
        raise Mistake(f"describes a duration, but the model uses {name} as a rate", hint)


def inverse_unit(text: str, words: str) -> str:
    """Return the unit of a rate, given the unit and description of a row for its reciprocal."""
    time = time_dimension(text)
    called_a_rate = re.search(r"\brate\b", words.lower()) and not _DURATION.search(words.lower())
    if called_a_rate or (time and time[1]):
        hint = "name the parameter itself, and give its own value"
        raise Mistake("speaks of a rate, in a row that names a reciprocal", hint)
    return f"per {text}" if time else text


def _only_divides(model: Model, name: str) -> bool:
    """Return whether the rates only ever divide by the parameter, as they do by a duration."""
    users = [node for node in walk(model.controlled_rates) if symbol(name) in node.args]
    return bool(users) and all(node.op == "inv" for node in users)


def _only_multiplies(model: Model, name: str) -> bool:
    """Return whether the parameter is in the rates, and never in a divisor or a function."""
    nodes = list(walk(model.controlled_rates))
    inner = [node for node in nodes if node.args and node.op not in ("add", "sub", "mul", "neg")]
    return symbol(name) in set(nodes) - set(walk(inner))
