"""The formulas of a stratified model as they were typed, which are kept for printing."""

from collections.abc import Mapping
from typing import Any

_SECTIONS = (
    *("compartments", "parameters", "define", "controls", "outputs"),
    *("flows", "equations", "new_infections"),
)


def typed_formulas(data: Mapping[str, Any]) -> dict[str, dict[str, list[str]]]:
    """Return the formulas of each key by section, from data that have not yet been validated.

    A key whose value is not a formula has none, and is kept because it names its strata.
    """
    sections = {name: _mapping(data.get(name)) for name in _SECTIONS}
    sections["pulses"] = {
        arrow: amounts
        for pulse in _mapping(data.get("pulses")).values()
        for arrow, amounts in _mapping(_mapping(pulse).get("move")).items()
    }
    sections["burden"] = {"burden": data.get("burden")}
    return {
        section: {key: _texts(value, section) for key, value in entries.items()}
        for section, entries in sections.items()
    }


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _texts(value: Any, section: str) -> list[str]:
    if isinstance(value, list) and section in ("flows", "pulses"):
        return [text for text in value if isinstance(text, str)]
    if isinstance(value, dict):
        formulas = ("value", "total", "change", "peak", "time_of_peak", "time_until")
        return [value[key] for key in formulas if isinstance(value.get(key), str)]
    return [value] if isinstance(value, str) else []
