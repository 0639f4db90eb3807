"""A study in memory, which runs each step of the workflow when one of its tables is first read."""

import importlib
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hatgsa.algebra.system import take
from hatgsa.assembly import registry
from hatgsa.assembly.final_steps import CONCLUDE
from hatgsa.assembly.sizing import SampleSizeTrial
from hatgsa.progress import Display, time_left
from hatgsa.sampling.designs import Saltelli
from hatgsa.steps.contract import Step, multiplied
from hatgsa.steps.ensembles import Ensemble, LhsDesign, SobolDesign, sobol_runs
from hatgsa.steps.given import RUNS, Frames, Given, is_kept_whole
from hatgsa.steps.work import Arrays, Work
from hatgsa.study.study import DESIGNS, Study
from hatgsa.tables import LazyTables, Tables, as_stored

# Both limits are empirical. A batch grows while it is quicker than this, up to this many runs.
_BATCH_SECONDS = 0.5
_MAX_BATCH_RUNS = 2**17


class Session(Given):
    """Gives each step its inputs from memory, where a job would read them from files.

    Only one thread may use it at a time. `Results` holds the lock that ensures this.
    """

    def __init__(self, study: Study, n_jobs: int = 1, progress: bool = False) -> None:
        super().__init__()
        self.study, self.n_jobs, self.shows_progress = study, n_jobs, progress
        self._tables: Frames = {}
        self._runs: dict[str, list[tuple[Arrays, pd.DataFrame]]] = {"lhs": [], "sobol": []}
        self._sized, self._depth = False, 0
        self._progress = 0.0, ""

    def _step_of_table(self) -> dict[str, Step]:
        analyses = registry.named(registry.names_wanted(self.study))
        steps = (*(step for analysis in analyses for step in analysis.steps), CONCLUDE)
        expanded = multiplied(steps, self.study).values()
        return {name: step for step in expanded for name in (*step.tables, *step.keeps)}

    @cached_property
    def tables(self) -> Tables:
        return LazyTables(self._step_of_table(), self._table)

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            with self.working():
                step = self._step_of_table()[name]
                if step.needs and not self._sized:
                    self.choose_sizes()
                    step = self._step_of_table()[name]  # Its settings depend on the sizes.
                self._progress, outer = (0.0, step.name), self._whole
                self._whole = {}  # The name of a work is unique only within its step.
                try:
                    compute = getattr(importlib.import_module(step.module), step.function)
                    made = compute(step.settings_for(self.study), self)
                finally:
                    self._whole = outer
            self._tables |= {
                key: x if is_kept_whole(key) else as_stored(x)
                for key, x in made.items()
                if key != RUNS
            }
        return self._tables[name]

    @contextmanager
    def working(self) -> Iterator[None]:
        """Show progress and suppress the warnings of libraries, as a job does."""
        display = Display(lambda: self._progress, bar=True)
        if self.shows_progress and not self._depth:
            display.start()
        self._depth += 1
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        finally:
            self._depth -= 1
            display.stop()

    def choose_sizes(self) -> None:
        """Double each design of size `auto` until its intervals are narrow enough."""
        for design in () if self._sized else DESIGNS:
            for size in self.study.sizes_to_try(design):
                if size < self.study.size(design):
                    continue  # This size was tried before an interruption.
                self.study = self.study.sized(design, size)
                if SampleSizeTrial.of(self.study).enough(design, self):
                    break
        self._sized = True

    def _paced(self, what: str, rows: range, most: int) -> Iterator[range]:
        """Yield the rows in batches of at most `most`, and update the progress between them."""
        started, done, size = time.monotonic(), 0, max(1, min(most, len(rows) // 64))
        while done < len(rows):
            before = time.monotonic()
            self._progress = (
                done / len(rows),
                f"{what}, {time_left(done, len(rows), before - started)}",
            )
            yield rows[done : done + size]
            done += size
            size = min(most, size * (4 if time.monotonic() - before < _BATCH_SECONDS else 1))
        self._progress = 1.0, f"{what}, now being analysed"

    def batches(self, work: Work) -> Iterator[Arrays]:
        paced = self._paced(f"the runs for {work.name}", range(work.items), work.batch_size)
        return (work.do(self, rows) for rows in paced)

    @cached_property
    def _drawn(self) -> tuple[Arrays, dict[str, Any]]:
        return LhsDesign.of(self.study).draw()

    @property
    def lhs_record(self) -> Mapping[str, Any]:
        return self._drawn[1]

    @property
    def lhs(self) -> Arrays:
        return take(self._drawn[0], slice(self.study.lhs_runs))

    @cached_property
    def sobol_layout(self) -> Saltelli:
        return SobolDesign.of(self.study).layout

    @cached_property
    def _ensemble(self) -> Ensemble:
        return Ensemble.of(self.study)

    def _chunks(self, design: str) -> list[tuple[Arrays, pd.DataFrame]]:
        """Return the outputs and statuses of a design, by chunk. A larger size reuses them."""
        chunks, width = self._runs[design], self.sobol_layout.width if design == "sobol" else 1
        made = sum(len(statuses) for _, statuses in chunks) // width
        if missing := range(made, self.study.size(design)):
            name = "the Sobol design" if design == "sobol" else "the Latin hypercube"
            for rows in self._paced(name, missing, max(1, _MAX_BATCH_RUNS // width)):
                if design == "sobol":
                    values = sobol_runs(self.sobol_layout, SobolDesign.of(self.study).draw(rows)[0])
                else:
                    values = self.lhs_rows(rows)
                outputs, statuses = self._ensemble.run(values, self.n_jobs)
                coded = {key: pd.Categorical.from_codes(*x) for key, x in statuses.items()}
                chunks.append((outputs, pd.DataFrame(coded)))
        return chunks

    def output(self, design: str, name: str) -> np.ndarray:
        return np.concatenate([outputs[name] for outputs, _ in self._chunks(design)])

    def statuses(self, design: str) -> Iterator[pd.DataFrame]:
        return (statuses for _, statuses in self._chunks(design))
