"""Rewriting the notations that authors use into the one form that the package reads."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from hatgsa.algebra.formula import TOKEN, tidy
from hatgsa.algebra.levels import stem, unspaced, without_levels
from hatgsa.algebra.names import NAME, WORD_CHARACTERS, respelt, spellings_of
from hatgsa.model.strata import expand_strata
from hatgsa.reading.document import Document, Key

R0_INPUT = "R0_input"
_KEYS_OF_A_DEFINITION = {"value", "unit", "description", "source", "symbol"}
_DECLARING = ("compartments", "parameters", "define", "controls", "series", "outputs")
_VERBATIM = (
    "title",
    "source",
    "description",
    "note",
    "symbol",
    "unit",
    "time_unit",
    "file",
    "model",
    "draws",
)
# A superscript after R0 is a power, and any other letter, digit or mark makes it another name.
_R0 = re.compile(rf"(?<![{WORD_CHARACTERS}])R0(?:(?=[⁰¹²³⁴-⁹])|(?![{WORD_CHARACTERS}]))")


def normalise(document: Document) -> None:
    """Rewrite the document's data in place. Every entry keeps its line number."""
    _rename_derivatives(document)
    document.data = respell(document, (), document.data, declared_spellings(document.data))
    expand_strata(document)
    _move_formulas_to_define(document)
    _rename_r0(document)


def parameter_name(name: Any, parameters: Collection[str]) -> Any:
    """Return the model's name for a parameter. Users may write R0 for R0_input, or add spaces."""
    if name == "R0" and R0_INPUT in parameters:
        return R0_INPUT
    if not isinstance(name, str):
        return name
    if not name.isascii() and name not in parameters:
        name = respelt(name, spellings_of(parameters))
    return unspaced(name)


def declared_spellings(sections: Mapping[str, Any]) -> dict[str, str]:
    """Return the spellings of the names, strata and levels that a model's sections declare."""
    strata = _section(sections, "strata")
    levels = (str(x) for levels in strata.values() if isinstance(levels, list) for x in levels)
    stems = (stem(name) for section in _DECLARING for name in _section(sections, section))
    return spellings_of([*strata, *levels, *stems])


def respell(document: Document, at: Key, value: Any, spellings: Mapping[str, str]) -> Any:
    """Return the value at a key, with each name in it spelt as the model declares it.

    Prose, paths and the headings of columns are left as they are. Renamed keys keep their lines.
    """

    def visit(old: Key, new: Key, value: Any) -> Any:
        if old != new and old in document.lines:
            document.lines[new] = document.lines[old]
        if isinstance(value, list):
            return [visit((*old, i), (*new, i), item) for i, item in enumerate(value)]
        if not isinstance(value, dict):
            return respelt(value, spellings) if isinstance(value, str) else value
        entries = {}
        for key, item in value.items():
            name = respelt(key, spellings) if isinstance(key, str) else key
            name = key if name in value or name in entries else name
            is_heading = "file" in value and key in ("time", "value")
            is_path = key == "parameters" and isinstance(item, str)
            verbatim = key in _VERBATIM or is_heading or is_path
            entries[name] = item if verbatim else visit((*old, key), (*new, name), item)
        return entries

    return visit(at, at, value)


def _section(data: Mapping[str, Any], name: str) -> dict[str, Any]:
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
        match = re.fullmatch(rf"d ?({NAME}) ?/ ?dt|({NAME}) ?['′’]", without_levels(key))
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
        if isinstance(entry, dict) and "symbol" in entry:
            _move_symbol(document, name, entry["symbol"])
        del parameters[name]
        data["define"] = _section(data, "define") | {name: text}
        if line := document.lines.get(("parameters", name)):
            document.lines["define", name] = line


def _move_symbol(document: Document, name: str, symbol: Any) -> None:
    """Keep the symbol of a parameter that becomes a definition. Levels share their stem's."""
    typed = _section(document.data, "unexpanded").get("parameters", {})
    key = name if name in typed else stem(name)
    document.data["symbols"] = {key: symbol} | _section(document.data, "symbols")
    if line := document.lines.get(("parameters", name)):
        document.lines.setdefault(("symbols", key), line)


def _rename_r0(document: Document) -> None:
    """Rename a declared R0 to R0_input, because in outputs and results R0 is the derived number."""
    data = document.data
    declaring = [section for section in ("parameters", "define") if "R0" in _section(data, section)]
    if not declaring or any(R0_INPUT in _section(data, section) for section in _DECLARING):
        return
    for section in declaring:
        _rename(document, (section,), data[section], "R0", R0_INPUT)
    _rename(document, ("symbols",), _section(data, "symbols"), "R0", R0_INPUT)

    def renamed(entry: Any) -> Any:
        if isinstance(entry, dict):
            kept = (
                ("file", "time", "value", "description") if entry.keys() & {"file", "move"} else ()
            )
            return {key: x if key in kept else renamed(x) for key, x in entry.items()}
        if isinstance(entry, list):
            return list(map(renamed, entry))
        return _R0.sub(R0_INPUT, entry) if isinstance(entry, str) else entry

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
        "unexpanded",
    )
    data.update(
        {section: renamed(data[section]) for section in formula_sections if section in data}
    )
    published = _section(data, "published")
    if "formula" in published:
        published["formula"] = renamed(published["formula"])
    for section in ("elasticities", "signs"):
        _rename(document, ("published", section), _section(published, section), "R0", R0_INPUT)
