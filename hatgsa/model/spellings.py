"""What authors write, put in the form that the rest of the package reads. Lines are kept."""

import re
from collections.abc import Collection
from typing import Any

from hatgsa.algebra.formula import TOKEN, tidy
from hatgsa.algebra.levels import unspaced, without_levels
from hatgsa.model.strata import expand_strata
from hatgsa.reading.document import Document

R0_INPUT = "R0_input"
_PROSE = {"value", "unit", "description", "source"}


def respell(document: Document) -> None:
    _name_equations_plainly(document)
    expand_strata(document)
    _define_formulas(document)
    _rename_r0(document)


def parameter_name(name: Any, parameters: Collection[str]) -> Any:
    """A parameter that its file calls R0 may be given so too, and levels may have spaces."""
    if name == "R0" and R0_INPUT in parameters:
        return R0_INPUT
    return unspaced(name) if isinstance(name, str) else name


def _section(data: dict[str, Any], name: str) -> dict[str, Any]:
    return data[name] if isinstance(data.get(name), dict) else {}


def _rename(
    document: Document, section: tuple[str, ...], entries: dict[str, Any], old: str, new: str
) -> None:
    """In its place among the entries."""
    renamed = {new if name == old else name: entry for name, entry in entries.items()}
    entries.clear()
    entries.update(renamed)
    depth = len(section)
    for key in [key for key in document.lines if key[: depth + 1] == (*section, old)]:
        document.lines[(*section, new, *key[depth + 1 :])] = document.lines[key]


def _name_equations_plainly(document: Document) -> None:
    """The keys dS/dt and S' mean S."""
    equations = _section(document.data, "equations")
    for key in list(equations):
        found = re.fullmatch(r"d ?(\w+) ?/ ?dt|(\w+) ?['′’]", without_levels(key))
        levels = "".join(re.findall(r"\[.*\]", key))
        if found and (name := (found[1] or found[2]) + levels) not in equations:
            _rename(document, ("equations",), equations, key, name)


def _define_formulas(document: Document) -> None:
    """A formula of other names under `parameters` is a definition."""
    data = document.data
    parameters, declared = _section(data, "parameters"), {"t"}
    for section in ("parameters", "define", "compartments", "controls", "series"):
        declared.update(_section(data, section))
    for name, entry in list(parameters.items()):
        text = entry.get("value") if isinstance(entry, dict) else entry
        if not isinstance(text, str) or name in _section(data, "define"):
            continue
        words = {token[0] for token in TOKEN.finditer(tidy(text))}
        if declared.isdisjoint(words - {name}) or not isinstance(data.get("define") or {}, dict):
            continue
        if isinstance(entry, dict) and (other := [key for key in entry if key not in _PROSE]):
            message = f"is a formula of other parameters, so it cannot have `{other[0]}`"
            document.error(("parameters", name), message, "vary the parameters in it")
        del parameters[name]
        data["define"] = _section(data, "define") | {name: text}
        if line := document.lines.get(("parameters", name)):
            document.lines["define", name] = line


def _rename_r0(document: Document) -> None:
    """In results and outputs R0 is the derived number, so the model's own becomes R0_input."""
    data = document.data
    homes = [section for section in ("parameters", "define") if "R0" in _section(data, section)]
    if not homes or any(R0_INPUT in _section(data, section) for section in data):
        return
    for section in homes:
        _rename(document, (section,), data[section], "R0", R0_INPUT)

    def renamed(entry: Any) -> Any:
        if isinstance(entry, dict):
            kept = (
                ("file", "time", "value", "description") if entry.keys() & {"file", "move"} else ()
            )
            return {key: x if key in kept else renamed(x) for key, x in entry.items()}
        if isinstance(entry, list):
            return list(map(renamed, entry))
        return (
            re.sub(r"\bR0(?![^\W⁰¹²³⁴⁵⁶⁷⁸⁹])", R0_INPUT, entry) if isinstance(entry, str) else entry
        )

    rates = (
        "compartments",
        "define",
        "flows",
        "equations",
        "new_infections",
        "disease_free",
        "burden",
        "period",
        "series",
        "pulses",
    )
    data.update({section: renamed(data[section]) for section in rates if section in data})
    published = _section(data, "published")
    published.update({"formula": renamed(published["formula"])} if "formula" in published else {})
    for section in ("elasticities", "signs"):
        _rename(document, ("published", section), _section(published, section), "R0", R0_INPUT)
