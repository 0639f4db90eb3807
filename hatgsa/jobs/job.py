"""Running one job: check what it is given, do its work, and leave a receipt."""

import gc
import importlib
import json
import logging
import sys
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hatgsa.errors import InputError
from hatgsa.files import atomic
from hatgsa.jobs import parquet
from hatgsa.jobs.receipts import FOLDER, JobName, read_receipt, write_receipt
from hatgsa.sampling.designs import Saltelli
from hatgsa.steps.given import RUNS, STATUS_COLUMNS, Given, is_kept_whole
from hatgsa.steps.work import Arrays, Work, joined

if TYPE_CHECKING:  # each job imports only what it uses, as imports are much of a small job's time
    import pandas as pd

    from hatgsa.tables import Tables

log = logging.getLogger("hatgsa")


class UnsoundInput(RuntimeError):
    """An earlier job's file is damaged, incomplete or made with other settings."""


class Job(Given):
    """A job reads only its `inputs`, so its rule states everything that it depends on."""

    def __init__(self, receipt: Path, order: str, inputs: Sequence[str], threads: int) -> None:
        super().__init__()
        self.order, self.name = json.loads(order), JobName.parse(receipt.stem)
        self.folder = self.scratch = receipt.parent.parent
        self.n_jobs, self.written = threads, list[Path]()
        self.inputs = set(map(Path, inputs))
        receipts = (Path(name) for name in inputs if Path(name).parent.name == FOLDER)
        self.receipts = {JobName.parse(path.stem): read_receipt(path) for path in receipts}

    def files_of(self, kind: str) -> list[Path]:
        """Return the inputs that jobs of this kind wrote, in the order of their rows."""
        jobs = sorted(
            (job for job in self.receipts if job.kind == kind), key=lambda j: j.rows.start
        )
        if any(job.rows.start != before.rows.stop for before, job in pairwise(jobs)):
            raise UnsoundInput(f"the chunks of {kind} are not one whole; run the command again")
        return [file for job in jobs for file in self._inputs_from(job)]

    def _inputs_from(self, job: JobName) -> list[Path]:
        return [file for file in self.receipts[job].files if {file, file.parent} & self.inputs]

    def _check_receipt(self, job: JobName) -> None:
        receipt = self.receipts[job]
        if receipt.key:
            damaged = receipt.damaged(self._inputs_from(job))
        else:
            damaged = [job.receipt(self.folder)]
        if damaged:
            raise UnsoundInput(f"{damaged[0]} is damaged; run the same command again to redo it")
        if receipt.key != (self.order["key"] if job.work else self.order["needs"][job.step]):
            raise UnsoundInput("the study was edited while it ran; run the same command again")

    @cached_property
    def tables(self) -> "Tables":
        from hatgsa.tables import LazyTables, stored_tables

        files = [file for job in self.receipts for file in self._inputs_from(job)]
        tables = stored_tables(file for file in files if file.suffix == ".csv")
        kept = {f"{x.parent.name}/{x.stem}": x for x in files if x.suffix == ".parquet"}
        return LazyTables(
            [*tables, *kept],
            lambda name: (
                parquet.read_arrow(kept[name]).to_pandas() if name in kept else tables[name]
            ),
        )

    @cached_property
    def lhs(self) -> Arrays:
        (file,) = self.files_of("sample_lhs")
        runs = self.order.get("sizes", {}).get("lhs")  # Under `auto`, the file has more rows.
        return {name: values[:runs] for name, values in parquet.read_numbers(file).items()}

    @property
    def lhs_record(self) -> Mapping[str, Any]:
        return parquet.read_design(self.files_of("sample_lhs")[0])

    @cached_property
    def sobol_layout(self) -> Saltelli:
        return Saltelli(**parquet.read_design(self.files_of("run_sobol")[0])["layout"])

    def output(self, design: str, name: str) -> np.ndarray:
        files = self.files_of(f"run_{design}")
        return np.concatenate([parquet.read_numbers(file, [name])[name] for file in files])

    def statuses(self, design: str) -> Iterator["pd.DataFrame"]:
        for file in self.files_of(f"run_{design}"):
            yield parquet.read_arrow(file, STATUS_COLUMNS).to_pandas()

    def batches(self, work: Work) -> Iterator[Arrays]:
        """Read the work's results from the jobs that did its parts, or compute them if none did."""
        parts = [job for job in self.receipts if job.work == work.name]
        if not parts:
            yield from super().batches(work)
        elif sum(len(part.rows) for part in parts) != work.items:
            raise UnsoundInput(f"the parts of {parts[0].kind} are not whole; run the command again")
        for part in parts:
            self._check_receipt(part)
        for file in self.files_of(f"{self.name.step}.{work.name}"):
            with np.load(file) as arrays:
                yield dict(arrays)

    @contextmanager
    def writing(self, name: str | Path) -> Iterator[Path]:
        with atomic(self.folder / name) as draft:
            yield draft
        self.written.append(self.folder / name)

    def write_text(self, name: str | Path, text: str) -> None:
        with self.writing(name) as draft:
            draft.write_text(text, encoding="utf-8", newline="\n")

    def _store(self, name: str, table: "pd.DataFrame") -> None:
        from hatgsa.tables import write_table

        if is_kept_whole(name):
            with self.writing(f"runs/{'lhs' if name == RUNS else name}.parquet") as draft:
                parquet.write_frame(draft, table, self.lhs_record)
        else:
            write_table(path := self.folder / "tables" / f"{name}.csv", table)
            self.written.append(path)

    def run(self) -> None:
        for job in self.receipts:
            if not job.work:  # Parts can be large, so they are checked only when read.
                self._check_receipt(job)
        module = importlib.import_module(self.order["module"])
        settings_module, settings_class = self.order["type"]
        settings_type = getattr(importlib.import_module(settings_module), settings_class)
        settings = settings_type(**self.order["settings"])
        if self.name.work:
            (work,) = (work for work in module.works(settings) if work.name == self.name.work)
            with self.writing(self.name.part(Path())) as draft, draft.open("wb") as stream:
                np.savez(stream, **joined(work.batches(self, self.name.rows)))  # type: ignore[arg-type]
        else:
            tables = getattr(module, self.order["function"])(settings, self) or {}
            for name, table in tables.items():
                self._store(name, table)
        parts = [job for job in self.receipts if job.work and not self.name.work]
        write_receipt(self.name.receipt(self.folder), self.order["key"], self.written, parts)


def run_job(receipt: str, order: str, inputs: Sequence[str], threads: int, log_file: str) -> None:
    """Run the job that writes this receipt. `order` is the JSON that `Plan.order` gives."""
    job, started = Job(Path(receipt), order, inputs, threads), time.monotonic()
    gc.set_threshold(200_000)  # Imports and figures make many objects and little garbage.
    try:
        handler = logging.FileHandler(log_file, "w", encoding="utf-8")
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        log.propagate = logging.raiseExceptions = False
        # What a user should know is a note or a verdict; a library's own warnings go to the log.
        warnings.showwarning = lambda message, *_, **__: log.warning("%s", message)
        log.info("%s started on %d threads", job.name, threads)
        job.run()
        log.info("finished in %.1f s%s", time.monotonic() - started, _peak_memory())
        gc.freeze()  # This skips the collection of garbage at exit.
    except KeyboardInterrupt:
        sys.exit(130)
    except (OSError, UnsoundInput, InputError) as error:
        log.error("%s", error)
        sys.exit(f"hatgsa: {job.folder.name}: {job.name.kind} stopped: {error}")
    except Exception:
        log.exception("failed")
        raise


def _peak_memory() -> str:
    if sys.platform != "linux":
        return ""
    status = Path("/proc/self/status").read_text()
    return f", using at most {int(status.split('VmHWM:')[1].split()[0]) // 1024} MB"
