"""Reading a config into a list of checked studies."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hatgsa import limits
from hatgsa.algebra.names import WORD_CHARACTERS
from hatgsa.errors import InputError, Problem, shorten, suggest
from hatgsa.model.build import built_in_names, find_model, read_model
from hatgsa.model.model import Model
from hatgsa.model.spellings import declared_spellings, respell
from hatgsa.reading.document import Document, Key, data_document, read_document
from hatgsa.reading.validation import validate
from hatgsa.study.checks import check_study
from hatgsa.study.dependence import with_dependence
from hatgsa.study.figure_options import with_figure_options
from hatgsa.study.options import Checks, Options
from hatgsa.study.overrides import override
from hatgsa.study.schema import ConfigSpec, StudySpec
from hatgsa.study.study import Study
from hatgsa.study.tables.reader import apply_table

_NAME = re.compile(rf"\w([{WORD_CHARACTERS} .,+=()&'-]{{0,98}}[{WORD_CHARACTERS})])?")
_RESERVED_FILE_NAMES = ("index.html", "comparison.csv", "readme.md")


def read_studies(
    options: Options,
    source: str | Path | Mapping[str, Any],
    changes: Mapping[str, Any] | None = None,
) -> list[Study]:
    """Read the studies of a config, a model file or a built-in name.

    `changes` replace keys of the config. If the config is given as data, its paths are relative to
    the working folder.
    """
    if isinstance(source, Mapping):
        document, folder = data_document(source, "config"), Path()
    else:
        document, folder = _config_document(source), find_model(source).parent
    _merge(document.data, changes or {})
    config = validate(options.config_schema, document, document.data)
    if not 0 < len(config.studies) <= limits.STUDIES and not document.problems:
        document.error(("studies",), f"needs between 1 and the limit of {limits.STUDIES} studies")
        document.stop_on_problems()

    studies, names = [], set()
    for name, spec in config.studies.items():
        key = ("studies", name)
        if not _NAME.fullmatch(name) or name.lower() in _RESERVED_FILE_NAMES:
            hint = "it names a folder: use letters, digits, spaces, - and _"
            document.error(key, f"'{shorten(name)}' cannot be the name of a study", hint)
        elif name.casefold() in names:
            document.error(key, "differs from another study's name only in letter case")
        names.add(name.casefold())
        try:
            model = _model(spec, folder, document, key)
            studies.append(_study(options, config, name, model, folder, document, key))
        except InputError as error:
            document.problems += error.problems
    document.stop_on_problems()
    return studies


def _config_document(source: str | Path) -> Document:
    """Read a config. A model file stands for a config with one study of that model."""
    path = find_model(source)
    if not path.suffix and not path.is_file():
        read_model(source)  # This raises an error that lists the built-in names.
    document = read_document(path)
    if "compartments" in document.data or "infected" in document.data:
        name = path.stem if _NAME.fullmatch(path.stem) else re.sub(r"\W+", "_", path.stem)[:100]
        return Document(str(path), {"studies": {name: {"model": f"./{path.name}"}}}, implied=True)
    return document


def _merge(data: dict[str, Any], changes: Mapping[str, Any]) -> None:
    for key, value in changes.items():
        if isinstance(value, Mapping) and isinstance(data.get(key), dict):
            _merge(data[key], value)
        else:
            data[key] = value


def study_of(options: Options, model: Model, keys: Mapping[str, Any]) -> Study:
    """Build one study of a model that is already read. Paths are relative to the working folder."""
    document, name = data_document(keys, ""), Path(model.document.file).stem or "model"
    spec = validate(options.study_schema, document, document.data | {"model": name})
    config = ConfigSpec(studies={name: spec})
    try:
        study = _study(options, config, name, model, Path(), document, ())
    except InputError as error:
        raise InputError([*document.problems, *error.problems]) from None
    document.stop_on_problems()
    return study


def _study(
    options: Options,
    config: ConfigSpec,
    name: str,
    original: Model,
    folder: Path,
    document: Document,
    key: Key,
) -> Study:
    """Build a study from the model as its file has it, and record mistakes in the document."""
    spec, typed = config.studies[name], document.data["studies"][name] if key else document.data
    # A config may encode the model's accented names in another way.
    matched = respell(document, key, typed, declared_spellings(dict(original.spec)))
    if matched != typed and not document.problems:
        spec = validate(options.study_schema, document, matched | {"model": spec.model}, key)
    seed = config.seed if spec.seed is None else spec.seed
    spec = spec.model_copy(update={"seed": seed, "figures": spec.figures or config.figures})

    def locate(name: str, message: str, hint: str) -> Problem:
        return document.locate((*key, "parameters", name), message, hint)

    account = None
    if isinstance(spec.parameters, str):
        model, account = apply_table(original, folder / spec.parameters)
    else:
        model = override(original, spec.parameters, locate)
    model.document.warnings += document.warnings
    values = {name: parameter.value for name, parameter in original.parameters.items()}
    study = Study(
        name, model, spec, config.chunk_size, config.max_job_hours, values, account=account
    )
    checks = Checks(document, key, model.document)
    study = with_dependence(study, folder, checks)
    figures_at = (*key, "figures") if config.studies[name].figures else ("figures",)
    study = with_figure_options(study, folder, Checks(document, figures_at, model.document))
    check_study(study, checks)
    options.check(study, checks)
    return study


def _model(spec: StudySpec, folder: Path, document: Document, key: Key) -> Model:
    path = find_model(spec.model, folder)
    if len(spec.model) > 1000 or "\0" in spec.model or not _is_file(path):
        message = f"'{shorten(spec.model)}' is neither a built-in model nor a file beside this one"
        known = [*built_in_names(), *(file.name for file in folder.glob("*.y*ml"))]
        raise InputError(document.locate((*key, "model"), message, suggest(spec.model, known)))
    return read_model(path)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False
