"""A study's changes to its model's parameters."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from hatgsa.algebra.levels import stem, unspaced, with_levels
from hatgsa.errors import Cause, InputError, Mistake, Problem, shorten, suggest
from hatgsa.model.distributions import ALL_ARGUMENTS, ARGUMENTS
from hatgsa.model.model import Model
from hatgsa.model.parameter import resolve_parameter
from hatgsa.model.schema import ParameterSpec
from hatgsa.model.spellings import parameter_name
from hatgsa.model.symbols import checked_symbol

Locate = Callable[[str, str, str], Problem]
"""Turns a parameter's name, a message and a hint into a problem at the place of its override."""

CHANGED_SOURCE = "changed in this study"  # This is added to an overridden parameter's source.


def override(model: Model, changes: Mapping[str, ParameterSpec], locate: Locate) -> Model:
    """Return the model with these changes to its parameters, or raise InputError."""
    entries, parameters = dict(model.spec.parameters), dict(model.parameters)
    # A stem stands for all its levels. Named levels are applied last, so that they take precedence.
    targets = [
        (typed, parameter_name(name, entries))
        for typed in sorted(changes, key=lambda typed: "[" in typed)
        for name in with_levels([_stem_if_all(typed, model)], entries)
    ]
    replaced = {f"parameters.{name}" for _, name in targets}
    warnings = [
        w for w in model.document.warnings if w.key not in replaced or w.cause is Cause.UNUSED
    ]
    problems = []
    for typed, name in targets:
        change = changes[typed]
        if name != typed and name in changes and stem(typed) != stem(name):
            problems.append(locate(typed, f"sets the same parameter as {name}", "keep one"))
        if parameter_name(name, model.spec.define) in {
            *model.spec.define,
            *map(stem, model.spec.define),
        }:
            message = f"'{shorten(typed)}' is a formula of other parameters"
            problems.append(locate(typed, message, "change those, or the model's file"))
            continue
        if name not in entries:
            message = f"'{shorten(name)}' is not a parameter of the model"
            problems.append(locate(name, message, suggest(name, entries)))
            continue
        entries[name] = _merge(entries[name], change, parameters[name].value)
        try:
            parameters[name] = resolve_parameter(entries[name])
            if change.symbol is not None:
                checked_symbol(change.symbol)
        except Mistake as mistake:
            problems.append(locate(typed, str(mistake), mistake.hint))
        else:
            warnings += [locate(typed, warning, "") for warning in parameters[name].warnings]
    if problems:
        raise InputError(problems)
    return replace(
        model,
        spec=model.spec.model_copy(update={"parameters": entries}),
        parameters=parameters,
        document=replace(model.document, problems=[], warnings=warnings),
    )


def _stem_if_all(typed: str, model: Model) -> str:
    """Return `s` for `s[age]`, which means every level, and any other name unchanged."""
    indices = unspaced(typed).removeprefix(f"{stem(typed)}[").removesuffix("]").split(",")
    return stem(typed) if "[" in typed and set(indices) <= set(model.spec.strata) else typed


def _merge(entry: ParameterSpec, change: ParameterSpec, baseline: float) -> ParameterSpec:
    new = change.model_dump(exclude_unset=True)
    kept = entry.model_dump(exclude_none=True) | {"value": baseline}
    dropped = {"range", "spread"} if new.keys() & {"range", "spread"} else set()
    if change.spread == 0 or (change.range and change.range[0] == change.range[1]):
        dropped |= {"distribution", *ALL_ARGUMENTS}
    elif change.distribution and change.distribution != entry.distribution:
        dropped |= set(ALL_ARGUMENTS) - set(ARGUMENTS[change.distribution])
    if new.keys() - {"unit", "description", "domain", "symbol"}:
        kept["source"] = "; ".join(filter(None, (entry.source, CHANGED_SOURCE)))
    return ParameterSpec.model_validate({k: v for k, v in kept.items() if k not in dropped} | new)
