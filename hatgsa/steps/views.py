"""What the conclusions, the figures and the report are told of a study."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from hatgsa.model.schema import ModelSpec
from hatgsa.report.blocks import Cell, Picture
from hatgsa.report.durations import time_axis
from hatgsa.report.glossary import Glossary
from hatgsa.sampling.joint import Joint
from hatgsa.steps.lookup import with_r0_label
from hatgsa.steps.settings import ModelSettings, Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hatgsa.model.model import Model
    from hatgsa.study.schema import StudySpec
    from hatgsa.study.tables.account import Account
    from hatgsa.tables import Tables

Drawings = dict[str, Callable[[], "Figure | None"]]
"""By the name of its file, what draws a figure; it gives None if there is nothing to show."""

ENOUGH_MAP = Picture(
    "enough",
    (
        "Which pairs are enough: the chance that the condition holds, across draws of the other "
        "parameters."
    ),
)
"""It is of the sweeps, but stands among the scenarios if there are any."""


def meanings(spec: ModelSpec) -> dict[str, tuple[str, str]]:
    entries = (*spec.parameters.items(), *spec.outputs.items(), *spec.controls.items())
    return {
        name: (entry.description or "", getattr(entry, "unit", None) or "")
        for name, entry in entries
        if not isinstance(entry, str)
    }


def glossary_of(model: "Model") -> Glossary:
    return Glossary(meanings(model.spec), list(filter(model.is_timed, model.outputs)))


class Concluded(ModelSettings):
    analyses: list[str]
    own_baseline: dict[str, float]
    precision: float
    drop_undefined: bool
    auto: list[str]  # the designs whose size was chosen
    joint: Joint

    @property
    def glossary(self) -> Glossary:
        return glossary_of(self.model)


class Drawn(Settings):
    analyses: list[str]
    dpi: int
    most_parameters: int
    outputs: list[str]
    compartments: list[str]
    infected: list[str]
    time_unit: str | None
    clock: str | None
    meanings: dict[str, tuple[str, str]]

    @property
    def glossary(self) -> Glossary:
        return Glossary(self.meanings)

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
    methods: list[str]  # a sentence from each analysis that has one
    versions: Mapping[str, Any]
    joint: Joint
    account: "Account | None"  # of the parameter table, if there is one

    @cached_property
    def glossary(self) -> Glossary:
        return with_r0_label(glossary_of(self.model), self.tables)

    def named(self, name: str) -> Cell:
        """A name in a table, with its description beneath."""
        return Cell(name, self.glossary.description(name))
