"""A study as jobs: their keys, how work is divided, and what must be redone.

Planning only reads: Snakemake plans for a dry run or a summary just as it does for a real one.
"""

import hashlib
import json
import math
from functools import cached_property
from pathlib import Path
from typing import Any

from hatgsa.files import module_path, source_hash
from hatgsa.jobs.estimates import Estimates, Load
from hatgsa.jobs.receipts import JobName, Receipt, receipts_in
from hatgsa.jobs.steps import steps_of
from hatgsa.study.study import DESIGNS, Study

# These five numbers are empirical choices. They change how work is divided, but never a result.
MARGIN = 10  # A job asks for this many times its expected duration.
_CHUNK_SECONDS = 30  # Many jobs shorter than this would swamp a cluster's scheduler.
_MIN_CHUNK_SECONDS = 4  # On one machine, chunks may be this short to keep every core busy.
_USUAL_CHUNKS = 1000  # Beyond this many chunks, each is made longer.
_MAX_CHUNK_VALUES = 2**25  # One chunk holds at most about this many numbers in memory.
TRIALS = {f"try_{design}": design for design in DESIGNS}
# Each of these steps is divided at the same rows as the ensemble that it maps to.
_CHUNKED = {"run_lhs": "run_lhs", "run_sobol": "run_sobol", "sample_sobol": "run_sobol"}


class Plan:
    """The jobs of one study. Each step has a key, which hashes its settings, code and inputs' keys.

    Without `estimates`, as within a cluster job, the plan knows only the finished chunks.
    """

    def __init__(self, study: Study, folder: Path, estimates: Estimates | None = None) -> None:
        self.study, self.folder, self.estimates = study, folder, estimates or {}
        self.steps = steps_of(study)
        self.keys: dict[str, str] = {}
        self._orders: dict[str, str] = {}
        self._chunks: dict[str, list[JobName]] = {}
        for name, step in self.steps.items():
            order: dict[str, Any] = {
                "needs": {need: self.keys[need] for need in step.needs if need in self.steps},
                "module": step.module,
                "function": step.function,
                "type": [step.settings.__module__, step.settings.__name__],
                "settings": step.settings_for(study).model_dump(exclude_defaults=True),
            }
            if self.depends_on_sizes(name):
                order["sizes"] = {d: study.size(d) for d in DESIGNS if self._reads(name, d)}
            modules = map(module_path, (step.module, step.settings.__module__, "hatgsa.jobs.job"))
            facts = json.dumps([order, source_hash(*filter(None, modules), *step.code)])
            self.keys[name] = hashlib.sha256(facts.encode()).hexdigest()[:24]
            self._orders[name] = json.dumps({"key": self.keys[name]} | order)

    def depends_on_sizes(self, step: str) -> bool:
        """Whether the sample sizes are in the step's key. Chunks and trials name their rows."""
        return bool(self.steps[step].needs) and step not in (*_CHUNKED, *TRIALS)

    def _reads(self, step: str, design: str) -> bool:
        return bool({f"sample_{design}", f"run_{design}"} & {*self.steps[step].needs})

    def order(self, step: str) -> str:
        """Return a job's instructions as one JSON value, which Snakemake watches for changes."""
        return self._orders[step]

    @cached_property
    def _receipts(self) -> dict[JobName, Receipt]:
        return receipts_in(self.folder)

    def _current_receipt(self, job: JobName) -> Receipt | None:
        receipt = self._receipts.get(job)
        return receipt if receipt and receipt.key == self.keys.get(job.step) else None

    def must_redo(self, job: JobName) -> tuple[bool, list[Path]]:
        """Whether the job's work is missing, outdated or damaged, and the damaged files."""
        if receipt := self._current_receipt(job):
            damaged = receipt.damaged()
            return bool(damaged), [file for file in damaged if file.exists()]
        # A part is deleted once it has been gathered, so a missing one is not forced.
        return job in self._receipts or not job.work, []

    def jobs(self, step: str) -> list[JobName]:
        """Return the jobs that give the step's results: its chunks, its trials or one job."""
        if design := TRIALS.get(step):
            sizes = (n for n in self.study.sizes_to_try(design) if n <= self.study.size(design))
            return [JobName(step, "", range(size)) for size in sizes]
        if step not in _CHUNKED:
            return [JobName(step)]
        return [JobName(step, "", chunk.rows) for chunk in self._cover(JobName(_CHUNKED[step]))]

    def needs(self, job: JobName) -> list[JobName]:
        """Return the jobs whose results this job reads."""
        if job.step == "run_sobol":
            return [JobName("sample_sobol", "", job.rows)]
        steps = (need for need in self.steps[job.step].needs if need in self.steps)
        return [*(need for step in steps for need in self.jobs(step)), *self.parts(job)]

    def parts(self, job: JobName) -> list[JobName]:
        """Return the parts of its step that the job reads. It does undivided work itself."""
        parts = self._parts(job.step) if self.steps[job.step].divisible else []
        if not job.work:
            return parts
        if not self.estimates:
            return [part for part in parts if part.work != job.work]
        works = list(loads := self.estimates[job.step].loads)
        earlier = works[: works.index(job.work)] if loads[job.work].waits else []
        return [part for part in parts if part.work in earlier]

    def _parts(self, step: str) -> list[JobName]:
        begun = {
            job.work for job in self._receipts if job.step == step and self._current_receipt(job)
        }
        if not self.estimates:
            return [
                part for work in sorted(begun - {""}) for part in self._cover(JobName(step, work))
            ]
        if done := self._current_receipt(JobName(step)):
            return list(done.parts)  # Other inputs would make Snakemake redo the job.
        parts: list[JobName] = []
        awaited, size = False, self.study.chunk_size or math.inf
        for work, load in reversed(self.estimates[step].loads.items()):
            long = load.items * load.seconds > _CHUNK_SECONDS or load.items * load.runs > size
            if long or awaited or work in begun:
                parts[:0] = self._cover(JobName(step, work))
                awaited |= load.waits
        return parts

    def chunk_items(self, load: Load) -> int:
        """Return a chunk's items: by `chunk_size` or else by time, and within `max_job_hours`."""
        seconds = max(load.seconds, 1e-9)
        max_items = max(1, int(3600 * self.study.max_job_hours / MARGIN / seconds))
        if self.study.chunk_size and load.runs:
            return min(max_items, max(1, self.study.chunk_size // load.runs))
        chunk_seconds = load.items * seconds / (2 * load.cores) if load.cores else _CHUNK_SECONDS
        chunk_seconds = min(max(chunk_seconds, _MIN_CHUNK_SECONDS), _CHUNK_SECONDS)
        wanted = max(chunk_seconds / seconds, load.items / _USUAL_CHUNKS)
        wanted = max(1, min(wanted, _MAX_CHUNK_VALUES / load.values))
        return min(max_items, 2 ** round(math.log2(wanted)))

    def _cover(self, kind: JobName) -> list[JobName]:
        """Return chunks that cover all items, reusing the finished ones whatever their size."""
        if kind.kind in self._chunks:
            return self._chunks[kind.kind]
        load = self.estimates[kind.step].loads[kind.work] if self.estimates else None
        sizes = {f"run_{design}": self.study.size(design) for design in DESIGNS}
        items = load.items if load else sizes.get(kind.kind, 2**62)
        finished: dict[int, int] = {}
        for job in self._receipts:
            if (
                job.kind == kind.kind
                and job.rows
                and job.rows.stop <= items
                and self._current_receipt(job)
            ):
                finished[job.rows.start] = max(job.rows.stop, finished.get(job.rows.start, 0))
        cover, start = self._chunks.setdefault(kind.kind, []), 0
        while start < items and (load or start in finished):
            if not (stop := finished.get(start, 0)) and load:
                size, later = self.chunk_items(load), (x for x in finished if x > start)
                stop = min(items, (start // size + 1) * size, *later)
            cover.append(JobName(kind.step, kind.work, range(start, stop)))
            start = stop
        return cover
