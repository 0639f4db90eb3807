"""Rewriting the notations that authors use into the one form that the package reads."""

import re
from collections.abc import Collection
from typing import Any

from hatgsa.algebra.formula import TOKEN, tidy
from hatgsa.algebra.levels import stem, unspaced, without_levels
from hatgsa.model.strata import expand_strata
from hatgsa.reading.document import Document

R0_INPUT = "R0_input"
_KEYS_OF_A_DEFINITION = {"value", "unit", "description", "source"}


def normalise(document: Document) -> None:
    """Rewrite the document's data in place. Every entry keeps its line number."""
    _rename_derivatives(document)
    expand_strata(document)
    _move_formulas_to_define(document)
    _rename_r0(document)


def parameter_name(name: Any, parameters: Collection[str]) -> Any:
    """Return the model's name for a parameter. Users may write R0 for R0_input, or add spaces."""
    if name == "R0" and R0_INPUT in parameters:
        return R0_INPUT
    return unspaced(name) if isinstance(name, str) else name


def _section(data: dict[str, Any], name: str) -> dict[str, Any]:
    return data[name] if isinstance(data.get(name), dict) else {}


def _rename(
    document: Document, section: tuple[str, ...], entries: dict[str, Any], old: str, new: str
) -> None:
    """Rename an entry, and keep its position and its line numbers."""
    renamed = {new if name == old else name: entry for name, entry in entries.items()}
    entries.clear()
    entries.update(renamed)
    depth = len(section)
    for key in [key for key in document.lines if key[: depth + 1] == (*section, old)]:
        document.lines[(*section, new, *key[depth + 1 :])] = document.lines[key]


def _rename_derivatives(document: Document) -> None:
    """Rename the equations dS/dt and S' to S."""
    equations = _section(document.data, "equations")
    for key in list(equations):
        match = re.fullmatch(r"d ?(\w+) ?/ ?dt|(\w+) ?['′’]", without_levels(key))
        levels = "".join(re.findall(r"\[.*\]", key))
        if match and (name := (match[1] or match[2]) + levels) not in equations:
            _rename(document, ("equations",), equations, key, name)


def _move_formulas_to_define(document: Document) -> None:
    """Turn each parameter that is a formula of other names into a definition."""
    data = document.data
    parameters, declared = _section(data, "parameters"), {"t"}
    for section in ("parameters", "define", "compartments", "controls", "series"):
        declared.update(_section(data, section), map(stem, _section(data, section)))
    for name, entry in list(parameters.items()):
        text = entry.get("value") if isinstance(entry, dict) else entry
        if not isinstance(text, str) or name in _section(data, "define"):
            continue
        words = {token[0] for token in TOKEN.finditer(tidy(text))}
        if declared.isdisjoint(words - {name}) or not isinstance(data.get("define") or {}, dict):
            continue
        if isinstance(entry, dict) and (
            other := [key for key in entry if key not in _KEYS_OF_A_DEFINITION]
        ):
            message = f"is a formula of other parameters, so it cannot have `{other[0]}`"
            document.error(("parameters", name), message, "vary the parameters in it")
        del parameters[name]
        data["define"] = _section(data, "define") | {name: text}
        if line := document.lines.get(("parameters", name)):
            document.lines["define", name] = line


def _rename_r0(document: Document) -> None:
    """Rename a declared R0 to R0_input, because in outputs and results R0 is the derived number."""
    data = document.data
    declaring = [section for section in ("parameters", "define") if "R0" in _section(data, section)]
    if not declaring or any(R0_INPUT in _section(data, section) for section in data):
        return
    for section in declaring:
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

    formula_sections = (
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
    data.update(
        {section: renamed(data[section]) for section in formula_sections if section in data}
    )
    published = _section(data, "published")
    if "formula" in published:
        published["formula"] = renamed(published["formula"])
    for section in ("elasticities", "signs"):
        _rename(document, ("published", section), _section(published, section), "R0", R0_INPUT)
