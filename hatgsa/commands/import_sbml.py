"""`hatgsa import`."""

import re
import shlex
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hatgsa.algebra.formula import parse_number
from hatgsa.dynamics.checks.baseline import check_baseline
from hatgsa.dynamics.engine import Engine
from hatgsa.errors import Cause, InputError, Mistake, Problem, shorten, suggest
from hatgsa.files import write_text
from hatgsa.model.build import model_from
from hatgsa.model.model import Model
from hatgsa.model.schema import parse_spread
from hatgsa.model.scope import Scope
from hatgsa.reading.document import Document, text_document
from hatgsa.report.phrases import counted, sentence
from hatgsa.sbml.convert import Conversion
from hatgsa.sbml.document import UnsupportedFeature, read_sbml
from hatgsa.sbml.draft import Draft
from hatgsa.sbml.infection import likely_infected, likely_infections
from hatgsa.sbml.mathml import Term
from hatgsa.sbml.symbols import scenario_switches


def import_sbml(
    source: Path, out: Path, infected: str, vary: str, spread: str | None, settings: list[str]
) -> None:
    if out.exists():
        raise InputError(
            Problem("already exists", "choose another --out; nothing was written", str(out))
        )
    document, file = read_sbml(source), str(source)
    names = _names(infected)
    conversion = _converted(
        document.getModel(), file, _settings(document.getModel(), settings), names
    )
    draft = conversion.draft
    plain = _model(draft, file)
    _require_known(names, list(draft.compartments), "--infected", "a compartment")
    draft.infected, draft.likely_infected = names, likely_infected(plain)
    if conversion.rates:
        _state_new_infections(conversion, plain, file)
    _vary(draft, _names(vary), spread)
    model = _model(draft, file)
    try:
        check_baseline(Engine(model))
    except InputError as error:
        raise _import_error(error, file) from None
    write_text(out, draft.text())
    for warning in dict.fromkeys(x for x in model.document.warnings if x.cause is not Cause.UNUSED):
        print(f"warning: {replace(warning, file=str(out))}", file=sys.stderr)
    steps = []
    if not names:
        steps.append("for R0 list its `infected` compartments")
    if not model.varied:
        steps.append("give the uncertain parameters a `range` or a `spread`")
    print(
        f"Wrote {out}: {counted(len(model.compartments), 'compartment')} and "
        f"{counted(len(model.parameters), 'parameter')}. {sentence('; '.join([*steps, 'then:']))}\n"
    )
    print("\n".join(f"  hatgsa {command} {shlex.quote(str(out))}" for command in ("check", "run")))


def _names(text: str) -> list[str]:
    return list(dict.fromkeys(text.replace(",", " ").split()))


def _require_known(names: list[str], choices: list[str], flag: str, what: str) -> None:
    if unknown := [name for name in names if name not in choices]:
        raise InputError(
            Problem(f"'{shorten(x)}' is not {what}", suggest(x, choices), key=flag) for x in unknown
        )


def _settings(model: Any, typed: list[str]) -> dict[str, float]:
    pairs = dict(text.partition("=")[::2] for text in typed)
    ruled = {rule.getVariable() for rule in model.getListOfRules() if rule.isAssignment()}
    ids = [x.getId() for x in model.getListOfParameters() if x.getId() not in ruled]
    _require_known(list(pairs), ids, "--set", "a parameter that the file gives a value")
    try:
        return {name: parse_number(text) for name, text in pairs.items()}
    except Mistake as mistake:
        raise InputError(Problem(str(mistake), "write --set NAME=VALUE", key="--set")) from None


def _converted(
    model: Any, file: str, settings: dict[str, float], infected: list[str]
) -> Conversion:
    """Convert the model, substituting the constants that only choose a scenario if possible.

    The parameters that such a constant sets then become plain numbers, which can be varied.
    """
    switches = sorted(scenario_switches(model))
    with suppress(UnsupportedFeature):
        conversion = Conversion(model, file, settings, switches, infected)
        if not any(
            re.search(rf"\b{x}\b", text)
            for x in conversion.symbols.known
            for text in conversion.draft.formulas()
        ):
            conversion.draft.notes += [
                f"The values are those for {name} = {value.text}. For another scenario, "
                f"import again with --set {name}=VALUE."
                for name, value in conversion.symbols.known.items()
            ]
            return conversion
    return Conversion(model, file, settings, (), infected)


def _model(draft: Draft, file: str) -> Model:
    try:
        return model_from(text_document(draft.text(), file))
    except InputError as error:
        raise _import_error(error, file) from None


def _import_error(error: InputError, file: str) -> InputError:
    """Point the problems at the SBML file, since the model file is not written."""
    return InputError(
        replace(
            x,
            file=file,
            line=None,
            message=f"cannot be imported: {x.message}",
        )
        for x in error.problems
    )


def _state_new_infections(conversion: Conversion, plain: Model, file: str) -> None:
    """Guess the new infections, because a rate rule does not say which of its terms they are."""
    draft = conversion.draft
    infected = draft.infected or draft.likely_infected
    if draft.flows and conversion.rates.keys().isdisjoint(infected):
        return
    stated = likely_infections(plain, conversion.rates, infected, Scope(plain.spec, Document()))
    for source, target, rate in conversion.moves:
        if target in infected and source not in infected:
            stated[target] = " + ".join(filter(None, (stated.get(target), rate.text)))
    draft.new_infections = stated
    if draft.infected and not stated:
        message = "gives whole rates, in which no term looks like new infections"
        hint = "import it without --infected, then add `infected` and `new_infections` by hand"
        raise InputError(Problem(message, hint, file))
    if draft.infected:
        draft.remarks |= {
            ("new_infections", name): "a guess from the rate: check it" for name in stated
        }
        message = "the file gives whole rates, so `new_infections` is a guess; R0 rests on it"
        print(f"warning: {message}", file=sys.stderr)


def _vary(draft: Draft, names: list[str], spread: str | None) -> None:
    """Give the named parameters the spread. Without names, give it to each nonzero one in use."""
    _require_known(names, list(draft.parameters), "--vary", "a parameter")
    try:
        share = parse_spread(spread or "25%")
    except Mistake as mistake:
        raise InputError(Problem(str(mistake), mistake.hint, key="--spread")) from None
    if spread and not names:
        used = set[str]().union(*(Term(text).names for text in draft.formulas()))
        names = [x for x, entry in draft.parameters.items() if x in used and entry["value"] != "0"]
    for name in names:
        entry = draft.parameters[name]
        draft.parameters[name] = {"value": entry["value"], "spread": f"{100 * share:.15g}%"} | entry
