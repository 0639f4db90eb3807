"""The keys that optional analyses add to a study."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from pydantic import create_model

from hatgsa.errors import shorten, suggest
from hatgsa.model.model import Model
from hatgsa.model.series_span import warn_of_series_outside_run
from hatgsa.reading.document import Document, Key
from hatgsa.study.schema import ConfigSpec, StudySpec

if TYPE_CHECKING:
    from hatgsa.study.study import Study

T = TypeVar("T")


@dataclass(frozen=True)
class Checks:
    """Records a study's mistakes in its config's document. `at` is the study's key there."""

    document: Document
    at: Key
    model_document: Document

    def error(self, key: Key, message: str, hint: str = "") -> None:
        if self.document.implied:
            self.document.problems.append(
                self.model_document.locate(("parameters",), message, hint)
            )
        else:
            self.document.error(self.at + key, message, hint)

    def warn(self, key: Key, message: str, hint: str = "") -> None:
        self.model_document.warnings.append(self.document.locate(self.at + key, message, hint))

    def known(self, key: Key, names: list[str], choices: list[str], what: str) -> None:
        for name in names:
            if name not in choices:
                self.error(key, f"'{shorten(name)}' is not {what}", suggest(name, choices))


@dataclass(frozen=True)
class Option(Generic[T]):
    """A key, its type as pydantic reads it, and a check that its value fits the model.

    Attributes:
        horizon: If the analysis runs the model to a time, this gives its name and that time.
        scenarios: If the analysis runs the model with other parameters, this gives those models.
    """

    key: str
    annotation: Any
    default: Any = None
    check: Callable[[T, "Study", Checks], None] | None = None
    horizon: Callable[[T], tuple[str, float]] | None = None
    scenarios: Callable[[T, "Study"], list[Model]] | None = None

    def of(self, spec: StudySpec) -> T | None:
        return getattr(spec, self.key)

    def required(self, spec: StudySpec) -> T:
        value = self.of(spec)
        assert value is not None
        return value


@dataclass(frozen=True)
class Options:
    options: Sequence[Option[Any]]

    @cached_property
    def study_schema(self) -> type[StudySpec]:
        fields: dict[str, Any] = {o.key: (o.annotation, o.default) for o in self.options}
        return create_model("StudySpec", __base__=StudySpec, **fields)

    @cached_property
    def config_schema(self) -> type[ConfigSpec]:
        studies = (dict[str, self.study_schema], ...)  # type: ignore[name-defined]
        return create_model(
            "ConfigSpec", __base__=ConfigSpec, __doc__=ConfigSpec.__doc__, studies=studies
        )

    def check(self, study: "Study", checks: Checks) -> None:
        chosen = [(option, value) for option in self.options if (value := option.of(study.spec))]
        for option, value in chosen:
            if option.check:
                option.check(value, study, checks)
        if study.model.timeline.series and not checks.document.problems:
            horizons = dict(x.horizon(value) for x, value in chosen if x.horizon)
            scenarios = [
                model for x, value in chosen if x.scenarios for model in x.scenarios(value, study)
            ]
            warn_of_series_outside_run(study.model, horizons, scenarios)
