"""The parts of a study that the findings, the figures and the report are given."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from hatgsa.model.schema import ModelSpec
from hatgsa.report.blocks import Cell, Picture
from hatgsa.report.durations import time_axis
from hatgsa.report.glossary import Glossary
from hatgsa.report.look import Look
from hatgsa.sampling.joint import Joint
from hatgsa.steps.lookup import with_r0_label, with_r0_qualifier
from hatgsa.steps.settings import ModelSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hatgsa.model.model import Model
    from hatgsa.study.schema import StudySpec
    from hatgsa.study.tables.account import Account
    from hatgsa.tables import Tables

Drawings = dict[str, Callable[[], "Figure | None"]]
"""The function that draws each figure, by file name. It returns None if it has nothing to show."""

ENOUGH_MAP = Picture(
    "enough",
    (
        "Which pairs are enough: the chance that the condition holds, across draws of the other "
        "parameters."
    ),
)
"""The sweeps draw this figure, but the report puts it with the scenarios if there are any."""


def meanings(spec: ModelSpec) -> dict[str, tuple[str, str]]:
    """Return the description and unit of each parameter, output and control."""
    entries = (*spec.parameters.items(), *spec.outputs.items(), *spec.controls.items())
    return {
        name: (entry.description or "", getattr(entry, "unit", None) or "")
        for name, entry in entries
        if not isinstance(entry, str)
    }


def glossary_of(model: "Model") -> Glossary:
    waits = [name for name, measure in model.measures.items() if measure.kind == "time_until"]
    return Glossary(
        meanings(model.spec),
        list(filter(model.is_timed, model.outputs)),
        events=model.conditions(model.outputs),
        waits=waits,
        fractions=[name for name, x in model.parameters.items() if tuple(x.domain) == (0, 1)],
    )


class FindingsSettings(ModelSettings):
    """The settings that the hooks of every `findings.py` share."""

    analyses: list[str]
    own_baseline: dict[str, float]  # These are the model file's values, before any override.
    precision: float
    drop_undefined: bool
    auto: list[str]  # These designs have `samples: auto`.
    joint: Joint

    def glossary_for(self, tables: "Tables") -> Glossary:
        """Return the words for findings, which are read alone and so must qualify R0 themselves."""
        return with_r0_qualifier(glossary_of(self.model), tables)


class DrawingSettings(ModelSettings):
    """The settings that the hooks of every `figures.py` share."""

    analyses: list[str]
    formats: list[str]
    look: Look
    most_parameters: int
    outputs: list[str]
    compartments: list[str]
    infected: list[str]
    time_unit: str | None
    clock: str | None
    meanings: dict[str, tuple[str, str]]
    symbols: dict[str, str]

    @property
    def glossary(self) -> Glossary:
        return Glossary(self.meanings, symbols=self.symbols)

    @property
    def time_label(self) -> str:
        return time_axis(0, self.clock, self.time_unit)[1]


@dataclass(frozen=True)
class View:
    """A finished study, as a section of the report sees it."""

    model: "Model"
    spec: "StudySpec"
    outputs: list[str]
    lhs_runs: int
    sobol_blocks: int
    sobol_runs: int
    tables: "Tables"
    pictures: Collection[str]
    methods: list[str]  # Each analysis may give one sentence on its method.
    versions: Mapping[str, Any]
    joint: Joint
    account: "Account | None"  # It says how the parameter table was read, if there is one.

    @cached_property
    def glossary(self) -> Glossary:
        return with_r0_label(glossary_of(self.model), self.tables)

    def named(self, name: str) -> Cell:
        """Return a table cell that shows a name with its description beneath."""
        return Cell(name, self.glossary.description(name))
