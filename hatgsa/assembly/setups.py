"""How studies differ in the way that they are set up, from their provenance."""

from collections.abc import Iterator, Mapping
from typing import Any

from hatgsa.report.phrases import counted, listing, names, number, sentence

Provenance = Mapping[str, Any]
_WITHOUT_EFFECT = ("description", "figures")  # These keys change no result.


def describe_setups(studies: Mapping[str, Provenance]) -> dict[str, str]:
    """Describe each study by its model and what it changes.

    Where that gives the words of an earlier study, the keys in which the two differ are added.
    """
    setups: dict[str, str] = {}
    first_with: dict[str, str] = {}
    for name, provenance in studies.items():
        keys = provenance["study"]
        text = f"Model: {provenance['model'].get('title') or keys['model']}."
        if clauses := list(_changes(keys)):
            text += f" {sentence('; '.join(clauses))}."
        if (twin := first_with.setdefault(text, name)) != name:
            others = studies[twin]["study"]
            differing = [x for x in keys if keys[x] != others.get(x) and x not in _WITHOUT_EFFECT]
            if differing:
                text += f" It differs from {twin} in {names(differing)}."
            else:
                text += f" It has the same settings as {twin}."
        setups[name] = text
    return setups


def _changes(keys: Mapping[str, Any]) -> Iterator[str]:
    if isinstance(parameters := keys["parameters"], str):
        yield f"takes its parameters from {parameters}"
    elif parameters:
        yield f"changes {listing((_override(*x) for x in parameters.items()), 4)}"
    if keys["draws"]:
        yield f"takes draws from {listing(keys['draws'], 2)}"
    if keys["correlations"] or keys["shares"]:
        yield "makes some parameters depend on others"
    if keys["require"]:
        yield f"keeps only runs with {names(keys['require'], 4)}"
    if scenarios := keys.get("scenarios"):
        yield f"compares {counted(len(scenarios), 'scenario')}"
    if keys.get("control"):
        yield "optimises the controls"


def _override(name: str, entry: Mapping[str, Any]) -> str:
    """Name an overridden parameter, with its new range or value if that is a plain number."""
    candidates: list[Any] = [entry.get("range") or [None], [entry.get("value")]]
    for values in candidates:
        if all(isinstance(x, int | float) for x in values):
            return f"`{name}` ({' to '.join(map(number, values))})"
    return f"`{name}`"
