"""A study in memory. It makes the workflow's steps, each only when something of it is asked for."""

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

_BATCH_SECONDS = 0.5


class Session(Given):
    def __init__(self, study: Study, n_jobs: int = 1, progress: bool = False) -> None:
        super().__init__()
        self.study, self.n_jobs, self.shows_progress = study, n_jobs, progress
        self._tables: Frames = {}
        self._runs: dict[str, list[tuple[Arrays, pd.DataFrame]]] = {"lhs": [], "sobol": []}
        self._sized, self._depth = False, 0
        self._state = 0.0, ""

    def _makers(self) -> dict[str, Step]:
        analyses = registry.named(registry.names_wanted(self.study))
        steps = (*(step for analysis in analyses for step in analysis.steps), CONCLUDE)
        own = multiplied(steps, self.study).values()
        return {name: step for step in own for name in (*step.tables, *step.keeps)}

    @cached_property
    def tables(self) -> Tables:
        return LazyTables(self._makers(), self._table)

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            with self.working():
                step = self._makers()[name]
                if step.needs and not self._sized:
                    self.choose_sizes()
                    step = self._makers()[name]  # at those sizes
                self._state, outer = (0.0, step.name), self._whole
                self._whole = {}  # a work's name is its own only within a step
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
        """Shows progress, and keeps the libraries' warnings to themselves, as a job does."""
        display = Display(lambda: self._state, bar=True)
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
        for design in () if self._sized else DESIGNS:
            for size in self.study.sizes_to_try(design):
                if size < self.study.size(design):
                    continue  # it was tried before an interruption
                self.study = self.study.sized(design, size)
                if SampleSizeTrial.of(self.study).enough(design, self):
                    break
        self._sized = True

    def _paced(self, what: str, rows: range, most: int) -> Iterator[range]:
        """The rows in batches that grow while they are quick, so that progress can be told."""
        started, done, size = time.monotonic(), 0, max(1, min(most, len(rows) // 64))
        while done < len(rows):
            before = time.monotonic()
            self._state = (
                done / len(rows),
                f"{what}, {time_left(done, len(rows), before - started)}",
            )
            yield rows[done : done + size]
            done += size
            size = min(most, size * (4 if time.monotonic() - before < _BATCH_SECONDS else 1))
        self._state = 1.0, f"{what}, now being analysed"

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
        """The design's runs, made as far as its size and kept, so a larger size reuses them."""
        chunks, width = self._runs[design], self.sobol_layout.width if design == "sobol" else 1
        made = sum(len(fates) for _, fates in chunks) // width
        if missing := range(made, self.study.size(design)):
            name = "the Sobol design" if design == "sobol" else "the Latin hypercube"
            for rows in self._paced(name, missing, max(1, 2**17 // width)):
                if design == "sobol":
                    values = sobol_runs(self.sobol_layout, SobolDesign.of(self.study).draw(rows)[0])
                else:
                    values = self.lhs_rows(rows)
                outputs, fates = self._ensemble.run(values, self.n_jobs)
                coded = {key: pd.Categorical.from_codes(*x) for key, x in fates.items()}
                chunks.append((outputs, pd.DataFrame(coded)))
        return chunks

    def output(self, design: str, name: str) -> np.ndarray:
        return np.concatenate([outputs[name] for outputs, _ in self._chunks(design)])

    def statuses(self, design: str) -> Iterator[pd.DataFrame]:
        return (fates for _, fates in self._chunks(design))
