"""What the conclusions, the figures and the report are told of a study."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hatgsa.analyses.settings import Modelled, Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hatgsa.model.model import Model
    from hatgsa.study.schema import StudySpec
    from hatgsa.tables import Tables

Drawings = dict[str, Callable[[], "Figure | None"]]
"""By the name of its file, what draws a figure; it gives None if there is nothing to show."""


class Concluded(Modelled):
    analyses: list[str]
    own_baseline: dict[str, float]
    precision: float
    drop_undefined: bool


class Drawn(Settings):
    analyses: list[str]
    dpi: int
    most_parameters: int
    outputs: list[str]
    compartments: list[str]
    time_unit: str | None

    @property
    def time_label(self) -> str:
        unit = self.time_unit
        unit = f"{unit}s" if unit in ("hour", "day", "week", "month", "year") else unit
        return f"Time ({unit})" if unit else "Time"


@dataclass(frozen=True)
class View:
    """A finished study, as a section of the report sees it."""

    model: "Model"
    spec: "StudySpec"
    outputs: list[str]
    sobol_runs: int
    tables: "Tables"
    pictures: Collection[str]
    methods: list[str]  # a sentence from each analysis that has one
    versions: Mapping[str, Any]
