"""A config as a list of checked studies."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hatgsa import limits
from hatgsa.errors import InputError, Problem, shorten, suggest
from hatgsa.model.build import built_in_names, find_model, read_model
from hatgsa.model.core import Model
from hatgsa.model.document import Document, Key, read_document
from hatgsa.model.validation import validate
from hatgsa.sampling.distributions import quantile
from hatgsa.study.overrides import override
from hatgsa.study.schema import ConfigSpec, StudySpec
from hatgsa.study.table import apply_table

_NAME = re.compile(r"\w([\w .,+=()&'-]{0,98}[\w)])?")


@dataclass(frozen=True)
class Study:
    """In `spec` the defaults are filled in; `model` has the overrides applied."""

    name: str
    model: Model
    spec: StudySpec
    chunk_size: int | None
    own_baseline: dict[str, float]  # the model file's values, which are what its paper used

    @property
    def outputs(self) -> list[str]:
        chosen = self.model.outputs if self.spec.outputs is None else self.spec.outputs
        return list(dict.fromkeys(["R0", *chosen]))

    @property
    def factors(self) -> dict[str, list[str]]:
        """The groups, and each varied parameter that is in none."""
        groups = self.spec.sobol.groups
        grouped = {name for members in groups.values() for name in members}
        return groups | {name: [name] for name in self.model.varied if name not in grouped}

    @property
    def sobol_width(self) -> int:
        return len(self.factors) * (1 + self.spec.sobol.second_order) + 2

    @property
    def strategies(self) -> list[list[str]]:
        """No control, then each combination, with controls in the model's order."""
        controls = list(self.model.spec.controls)
        if self.spec.control and self.spec.control.strategies:
            listed = [_members(strategy) for strategy in self.spec.control.strategies]
            chosen = [tuple(name for name in controls if name in members) for members in listed]
        else:
            sizes = range(1, len(controls) + 1)
            chosen = [c for size in sizes for c in itertools.combinations(controls, size)]
        return [list(strategy) for strategy in dict.fromkeys([(), *chosen])]


def _members(strategy: list[str]) -> list[str]:
    return [name.strip() for part in strategy for name in part.split("+") if name.strip() != "none"]


def read_studies(source: str | Path, changes: Mapping[str, Any] | None = None) -> list[Study]:
    """The studies of a config, a model file or a built-in name. `changes` replace config keys."""
    path = find_model(source)
    if not path.suffix and not path.is_file():
        read_model(source)  # raises, with the built-in names
    document = read_document(path)
    if "compartments" in document.data or "infected" in document.data:
        name = path.stem if _NAME.fullmatch(path.stem) else re.sub(r"\W+", "_", path.stem)[:100]
        document = Document(str(path), {"studies": {name: {"model": f"./{path.name}"}}})
    _merge(document.data, changes or {})
    config = validate(ConfigSpec, document, document.data)
    if not 0 < len(config.studies) <= limits.STUDIES and not document.problems:
        document.error(("studies",), f"needs between 1 and the limit of {limits.STUDIES} studies")
        document.stop_on_problems()

    studies, names = [], set()
    for name, spec in config.studies.items():
        key = ("studies", name)
        if not _NAME.fullmatch(name) or name.lower() in ("index.html", "readme.md"):
            hint = "it names a folder: use letters, digits, spaces, - and _"
            document.error(key, f"'{shorten(name)}' cannot be the name of a study", hint)
        elif name.casefold() in names:
            document.error(key, "differs from another study's name only in letter case")
        names.add(name.casefold())
        seed = config.seed if spec.seed is None else spec.seed
        spec = spec.model_copy(update={"seed": seed, "figures": spec.figures or config.figures})
        try:
            own, model = _models(spec, path.parent, document, key)
        except InputError as error:
            document.problems += error.problems
        else:
            values = {name: parameter.value for name, parameter in own.parameters.items()}
            studies.append(Study(name, model, spec, config.chunk_size, values))
            _check_study(studies[-1], document, key)
    document.stop_on_problems()
    return studies


def _merge(data: dict[str, Any], changes: Mapping[str, Any]) -> None:
    for key, value in changes.items():
        if isinstance(value, Mapping) and isinstance(data.get(key), dict):
            _merge(data[key], value)
        else:
            data[key] = value


def _models(spec: StudySpec, folder: Path, document: Document, key: Key) -> tuple[Model, Model]:
    """The model as its file has it, and with the study's changes."""
    path = find_model(spec.model, folder)
    if len(spec.model) > 1000 or "\0" in spec.model or not _is_file(path):
        message = f"'{shorten(spec.model)}' is neither a built-in model nor a file beside this one"
        known = [*built_in_names(), *(file.name for file in folder.glob("*.y*ml"))]
        raise InputError(document.locate((*key, "model"), message, suggest(spec.model, known)))
    model = read_model(path)
    if isinstance(spec.parameters, str):
        return model, apply_table(model, folder / spec.parameters)[0]

    def locate(name: str, message: str, hint: str) -> Problem:
        return document.locate((*key, "parameters", name), message, hint)

    return model, override(model, spec.parameters, locate)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _check_study(study: Study, document: Document, at: Key) -> None:
    model, spec = study.model, study.spec

    def error(key: Key, message: str, hint: str = "") -> None:
        if document.lines:
            document.error(at + key, message, hint)
        else:  # a model run on its own
            document.problems.append(model.document.locate(("parameters",), message, hint))

    def known(key: Key, names: list[str], choices: list[str], what: str) -> None:
        for name in names:
            if name not in choices:
                error(key, f"'{shorten(name)}' is not {what}", suggest(name, choices))

    varied = model.varied
    if not varied:
        hint = "give at least one parameter a `range` or a `spread`"
        error(("parameters",), "nothing is varied: every parameter is held fixed", hint)
    for name in varied:
        ends = quantile(model.parameters[name], np.array([0.001, 0.999]))
        if not (np.isfinite(ends).all() and ends[0] < ends[1]):
            error(("parameters", name), f"the range of '{name}' holds none of its distribution")
    known(("outputs",), spec.outputs or [], ["R0", *model.outputs], "an output of the model")

    grouped: set[str] = set()
    for group, members in spec.sobol.groups.items():
        key = ("sobol", "groups", group)
        known(key, members, varied, "a varied parameter")
        if not members or len(set(members)) < len(members) or grouped & set(members):
            error(key, "a group needs parameters that are each in one group, once")
        if group in model.parameters and members != [group]:
            error(key, "a group cannot have the name of a parameter")
        grouped.update(members)
    if spec.lhs.samples < len(varied) + 10:
        hint = f"use at least {len(varied) + 10}"
        error(("lhs", "samples"), f"too few samples for {len(varied)} varied parameters", hint)
    runs = spec.sobol.samples * study.sobol_width
    if runs > limits.SOBOL_RUNS:
        message = f"needs {runs:,} runs, more than the limit of {limits.SOBOL_RUNS:,}"
        error(("sobol", "samples"), message, "use fewer samples, groups, or no second order")
    elif study.chunk_size and (runs + spec.lhs.samples) / study.chunk_size > limits.CHUNKS:
        document.error(("chunk_size",), f"gives more than the limit of {limits.CHUNKS:,} chunks")

    if sweeps := spec.sweeps:
        for field in ("parameters", "map", "ranges"):
            known(
                ("sweeps", field),
                list(getattr(sweeps, field)),
                list(model.parameters),
                "a parameter",
            )
        if sweeps.map and not len(sweeps.map) == len(set(sweeps.map)) == 2:
            error(("sweeps", "map"), "needs two different parameters")
        for name in {*sweeps.parameters, *sweeps.map, *sweeps.ranges} & model.parameters.keys():
            parameter = model.parameters[name]
            low, high = sweeps.ranges.get(name, (None, None))
            if name not in sweeps.ranges:
                if not parameter.value and not parameter.distribution:
                    error(("sweeps",), f"'{name}' is fixed at 0, so it needs an entry in `ranges`")
            elif (
                low is None
                or high is None
                or not parameter.domain[0] <= low < high <= parameter.domain[1]
            ):
                message = "needs two different numbers in the domain, {:g} to {:g}"
                error(("sweeps", "ranges", name), message.format(*parameter.domain))

    if control := spec.control:
        controls = list(model.spec.controls)
        for strategy in control.strategies:
            known(("control", "strategies"), _members(strategy), controls, "a control of the model")
        if not controls:
            error(("control",), "the model has no controls", "add `controls` and `burden` to it")
        elif len(controls) > 4 and not control.strategies:
            hint = f"list those to compare, as in `strategies: [{controls[0]}+{controls[1]}]`"
            error(("control",), f"{len(controls)} controls have too many combinations", hint)
        elif len(control.strategies) > limits.STRATEGIES:
            error(("control", "strategies"), f"has more than the limit of {limits.STRATEGIES}")
