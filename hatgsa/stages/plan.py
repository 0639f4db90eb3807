"""A study as jobs: their keys, their chunks, and what they cost."""

import hashlib
import json
import math
from functools import cached_property
from pathlib import Path

from hatgsa.files import DRAFT_SUFFIX, source_hash, write_text
from hatgsa.stages.kinds import STAGES
from hatgsa.stages.receipts import FOLDER, damaged_file, read_receipt, receipt_path, row_range
from hatgsa.stages.settings import job_settings
from hatgsa.study.study import Study

_CHUNK_SECONDS = 30
_MOST_CHUNK_VALUES = 2**25  # parameters and results that one chunk holds in memory
_CHUNKED = {"run_lhs": "run_lhs", "run_sobol": "run_sobol", "sample_sobol": "run_sobol"}


class Plan:
    """Without `seconds_per_run` the saved one is used, so a cluster job plans as it was sent."""

    def __init__(self, study: Study, folder: Path, seconds_per_run: float | None = None) -> None:
        self.study, self.folder = study, folder
        self.seconds_per_run = seconds_per_run or float((folder / FOLDER / "pace").read_text())
        self.stages = [
            name
            for name, stage in STAGES.items()
            if not stage.option or getattr(study.spec, stage.option)
        ]
        self.settings = job_settings(study)
        self.keys: dict[str, str] = {}
        for name in self.stages:
            stage = STAGES[name]
            code = source_hash(
                *stage.code, "stages/job.py", "stages/runs.py", f"stages/{stage.module}.py"
            )
            facts = [self.settings[name], code, [self.keys.get(need) for need in stage.needs]]
            self.keys[name] = hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:24]

    def prepare_folder(self) -> None:
        """Mark the folder as ours, and clear the half-written files of a run that was killed."""
        for draft in self.folder.rglob(f".*{DRAFT_SUFFIX}"):
            draft.unlink(missing_ok=True)
        write_text(self.folder / FOLDER / "pace", repr(self.seconds_per_run))

    def order(self, stage: str) -> str:
        """All that a job is told, as one JSON value, which Snakemake watches for changes."""
        needs = {need: self.keys[need] for need in STAGES[stage].needs if need in self.keys}
        return json.dumps(
            {"key": self.keys[stage], "needs": needs, "settings": self.settings[stage]}
        )

    def receipts(self, *stages: str) -> list[str]:
        """The receipts of all jobs of those stages that this study has."""
        return [
            str(receipt_path(self.folder, stage, rows))
            for stage in stages
            if stage in self.stages
            for rows in (self.chunks[_CHUNKED[stage]] if stage in _CHUNKED else [""])
        ]

    @cached_property
    def chunks(self) -> dict[str, list[str]]:
        spec = self.study.spec
        return {
            "run_lhs": self._cover("run_lhs", spec.lhs.samples, 1),
            "run_sobol": self._cover("run_sobol", spec.sobol.samples, self.study.sobol_width),
        }

    def _cover(self, stage: str, rows: int, width: int) -> list[str]:
        """Chunks that cover the rows, keeping those already finished whatever their size."""
        runs = self.study.chunk_size or min(
            _CHUNK_SECONDS / self.seconds_per_run, _MOST_CHUNK_VALUES / self._values_per_run
        )
        size = max(1, int(runs) // width)
        if not self.study.chunk_size:
            size = 2 ** round(math.log2(size))
        finished: dict[int, int] = {}
        for receipt in (self.folder / FOLDER).glob(f"{stage}-*.json"):
            if read_receipt(receipt)[0] == self.keys[stage]:
                span = row_range(receipt.stem.removeprefix(f"{stage}-"))
                if span.stop <= rows:
                    finished[span.start] = max(span.stop, finished.get(span.start, 0))
        cover, start = [], 0
        while start < rows:
            later = [begin for begin in finished if begin > start]
            stop = finished.get(start) or min(rows, (start // size + 1) * size, *later)
            cover.append(f"{start}-{stop}")
            start = stop
        return cover

    def forget_unsound_work(self, dry_run: bool) -> list[Path]:
        """Remove the receipts of damaged or outdated work, so it is redone; name the damage."""
        damaged = []
        for receipt in sorted((self.folder / FOLDER).glob("*.json")):
            stage, key = receipt.stem.split("-")[0], read_receipt(receipt)[0]
            if key and key != self.keys.get(stage):
                if not dry_run and stage in self.keys:
                    receipt.unlink()
            elif file := damaged_file(receipt):
                damaged += [file] if file.exists() else []
                receipt.unlink()
        return damaged

    @property
    def _values_per_run(self) -> int:
        model = self.study.model
        return len(model.varied) + 2 * len(model.outputs) + len(model.compartments) + 6

    def _runs(self, stage: str, rows: str) -> float:
        """How many model runs a job makes, or their like in time."""
        spec, model = self.study.spec, self.study.model
        width = self.study.sobol_width
        if stage in ("run_lhs", "run_sobol"):
            return len(row_range(rows)) * (width if stage == "run_sobol" else 1)
        if stage == "time_course" and spec.time_course:
            blocks = min(spec.time_course.sobol_samples, spec.sobol.samples)
            return (spec.lhs.samples + blocks * width) * (4 + spec.time_course.points / 20)
        if stage == "sweeps" and spec.sweeps:
            points = spec.sweeps.points
            return points * (points + spec.sweeps.samples * (len(spec.sweeps.parameters) or 3))
        if stage == "control" and spec.control:
            return (
                len(self.study.strategies)
                * (1e5 + 10 * spec.lhs.samples)
                * spec.control.intervals
                / 160
            )
        extra = {"probe": 8192 + 3e5, "analyse_baseline": 200 * len(model.parameters)}
        return extra.get(stage, 128 * len(model.varied) * (stage == "cross_check"))

    def _table_values(self, stage: str) -> float:
        """How many numbers a job holds or passes over, beyond its runs."""
        spec, outputs = self.study.spec, len(self.study.outputs)
        if stage == "analyse_sobol":
            return spec.sobol.samples * self.study.sobol_width * outputs
        if stage in ("sample_sobol", "run_sobol", "analyse_baseline", "derive_formulas", "report"):
            return 0
        return (
            spec.lhs.samples
            * (len(self.study.model.varied) + outputs)
            * (outputs if stage == "analyse_lhs" else 1)
        )

    def seconds(self, stage: str, rows: str = "") -> float:
        """A rough time on one core, for the cluster's scheduler and for showing progress."""
        fixed = 2 + (stage == "figures") * 1.2 * len(self.study.outputs)
        if stage == "sample_sobol":
            fixed += 2e-6 * len(row_range(rows)) * len(self.study.model.varied)
        return (
            fixed
            + self._runs(stage, rows) * self.seconds_per_run
            + 2e-7 * self._table_values(stage)
        )

    def threads(self, stage: str, rows: str = "") -> int:
        """Two where the work outweighs a job's start. More cores take more chunks at once."""
        parallel = stage in ("run_lhs", "run_sobol", "time_course", "sweeps", "figures")
        few = len(self.chunks.get(stage, ())) <= 3
        return 2 if parallel and few and self.seconds(stage, rows) > 8 else 1

    def memory_mb(self, stage: str, rows: str = "", attempt: int = 1) -> int:
        held = self._table_values(stage) * 4
        if stage == "analyse_sobol":
            held = self.study.spec.sobol.samples * self.study.sobol_width * 4 + min(held, 2**25)
        elif stage in ("run_lhs", "run_sobol"):
            held += self._runs(stage, rows) * self._values_per_run * 1.5
        elif stage == "time_course":
            held += 2**26
        return round((600 + 200 * self.threads(stage, rows) + held * 8e-6) * 2 ** (attempt - 1))

    def minutes(self, stage: str, rows: str = "", attempt: int = 1) -> int:
        return math.ceil((5 + 10 * self.seconds(stage, rows) / 60) * 4 ** (attempt - 1))
