"""A finished study's folder as the input of drawings, so that its figures can be drawn again."""

import json
import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hatgsa.assembly import registry
from hatgsa.assembly.final_steps import FigureSettings
from hatgsa.errors import InputError, Problem
from hatgsa.model.build import build_model
from hatgsa.model.schema import ModelSpec
from hatgsa.report.phrases import listing
from hatgsa.sampling.designs import Saltelli
from hatgsa.steps.given import REASON, Given
from hatgsa.steps.work import Arrays
from hatgsa.study.study import Study
from hatgsa.tables import Tables, stored_tables

if TYPE_CHECKING:
    from hatgsa.assembly.gallery import Drawn

# Format 1 had no strata, no events in time, no indices of logarithms and no note on R0. These stand
# in for its tables of them. No number is made up, since they hold none.
_INDICES = ["output", "parameter", "S1", "S1_low", "S1_high", "ST", "ST_low", "ST_high", "note"]
_ABSENT_FROM_FORMAT_1 = {
    "sobol_levels": pd.DataFrame(columns=_INDICES),
    "sobol_log": pd.DataFrame(columns=_INDICES),
    "time_events": pd.DataFrame(columns=["event", "kind", "start", "end"]),
    "invasion": pd.DataFrame({"quantity": ["R0"], "note": [""]}),
}


class MissingData(Exception):
    """The folder lacks what a drawing needs. The argument is the name of the file."""


class _StoredTables(Tables):
    def __init__(self, folder: Path, stand_ins: Tables) -> None:
        self._tables, self._stand_ins = stored_tables(folder.glob("tables/*.csv")), stand_ins

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name in self._tables:
            return self._tables[name]
        if name in self._stand_ins:
            return self._stand_ins[name]
        raise MissingData(f"tables/{name}.csv")

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


class StoredStudy(Given):
    """Gives drawings the tables and the Latin hypercube of results of any format."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        self._provenance = json.loads((folder / "provenance.json").read_bytes())

    def draw(
        self, name: str, was_drawn: bool, formats: Iterable[str], /, **options: Any
    ) -> "Drawn":
        """Draw one figure, or raise an InputError if it `was_drawn` but its data are not stored."""
        from hatgsa.assembly.gallery import Drawn, draw_named  # matplotlib is slow to import

        missing, version = [], self._provenance["format_version"]
        for analysis in self.settings.analyses:
            settings = self.settings.model_copy(update={"analyses": [analysis]})
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # As in a job, libraries' warnings are hidden.
                    drawn = draw_named(name, settings, self, formats, **options)
            except MissingData as error:
                missing.append(str(error))
            else:
                if drawn.figure:
                    return drawn
        if not was_drawn:
            return Drawn(None, {}, set())
        lacking = listing(dict.fromkeys(missing)) or "its data"
        message = f"cannot redraw '{name}' from results of format {version} that lack {lacking}"
        hint = "repeat the command that made them, which adds what is missing"
        raise InputError(Problem(message, hint, str(self._folder)))

    @cached_property
    def _study(self) -> Study:
        """The study as far as figures depend on it. None of the user's own files is read."""
        model = build_model(ModelSpec.model_validate(self._provenance["model"]))
        spec = registry.OPTIONS.study_schema.model_validate(self._provenance["study"])
        style = self._provenance.get("figure_style", {})
        return Study(self._folder.name, model, spec, None, 0, {}, figure_style=style)

    @cached_property
    def settings(self) -> FigureSettings:
        analyses = [
            analysis.name
            for analysis in registry.ANALYSES
            if any(name in self.tables for step in analysis.steps for name in step.tables)
        ]
        return FigureSettings.of(self._study).model_copy(update={"analyses": analyses})

    @cached_property
    def tables(self) -> Tables:
        is_first_format = self._provenance["format_version"] == 1
        return _StoredTables(self._folder, _ABSENT_FROM_FORMAT_1 if is_first_format else {})

    @cached_property
    def _runs(self) -> pd.DataFrame:
        if not (path := self._folder / "runs/lhs.parquet").is_file():
            raise MissingData("runs/lhs.parquet")
        return pd.read_parquet(path)

    @property
    def lhs(self) -> Arrays:
        others = {*self._provenance["outputs"], "R0", "status", REASON}
        return {name: self._runs[name].to_numpy() for name in self._runs if name not in others}

    def output(self, design: str, name: str) -> np.ndarray:
        assert design == "lhs", "No drawing reads the runs of the Sobol design."
        return self._runs[name].to_numpy()

    def statuses(self, design: str) -> Iterator[pd.DataFrame]:
        assert design == "lhs", "No drawing reads the runs of the Sobol design."
        yield self._runs.reindex(columns=["status", REASON], fill_value="")

    @property
    def lhs_record(self) -> Mapping[str, Any]:
        raise MissingData("the record of the Latin hypercube")

    @property
    def sobol_layout(self) -> Saltelli:
        raise MissingData("the layout of the Sobol design")
