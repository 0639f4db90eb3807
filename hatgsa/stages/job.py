"""Running one job: check what it is given, do its work, and leave a receipt."""

import gc
import importlib
import json
import logging
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hatgsa.files import atomic
from hatgsa.stages.kinds import STAGES
from hatgsa.stages.receipts import FOLDER, damaged_file, read_receipt, row_range, write_receipt

if TYPE_CHECKING:  # each job imports only what it uses, as imports are much of a small job's time
    import pandas as pd

    from hatgsa.dynamics.ensemble import Engine
    from hatgsa.model.model import Model

log = logging.getLogger("hatgsa")


class UnsoundInput(RuntimeError):
    pass


class Job:
    def __init__(self, receipt: Path, order: str, inputs: Sequence[str], threads: int) -> None:
        content = json.loads(order)
        self.key, self.needs = content["key"], content["needs"]
        self.settings: dict[str, Any] = content["settings"]
        self.receipt, self.folder, self.threads = receipt, receipt.parent.parent, threads
        self.stage, _, self.rows = receipt.stem.partition("-")
        self.given = [Path(name) for name in inputs if Path(name).parent.name == FOLDER]
        self.written: list[Path] = []

    @property
    def span(self) -> tuple[int, int]:
        rows = row_range(self.rows)
        return rows.start, rows.stop

    @property
    def options(self) -> set[str]:
        """The optional parts that the study has, of those this job builds on."""
        return {stage for stage in self.needs if STAGES[stage].option}

    def files_of(self, stage: str) -> list[Path]:
        """What the jobs of an earlier stage wrote, in the order of their rows."""
        receipts = (r for r in self.given if r.stem.partition("-")[0] == stage)
        return [file for receipt in receipts for file in read_receipt(receipt)[1]]

    @cached_property
    def model(self) -> "Model":
        from hatgsa.model.build import build_model
        from hatgsa.model.schema import ModelSpec

        return build_model(ModelSpec.model_validate(self.settings["model"]))

    @cached_property
    def engine(self) -> "Engine":
        from hatgsa.dynamics.ensemble import Engine

        return Engine(self.model)

    def seed(self, purpose: str) -> int:
        from hatgsa.sampling.designs import derive_seed

        return derive_seed(self.settings["seed"], purpose)

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        with atomic(self.folder / name) as draft:
            yield draft
        self.written.append(self.folder / name)

    def write_text(self, name: str, text: str) -> None:
        with self.writing(name) as draft:
            draft.write_text(text, encoding="utf-8", newline="\n")

    def write_tables(self, **tables: "pd.DataFrame") -> None:
        from hatgsa.tables import write_table

        for name, table in tables.items():
            write_table(path := self.folder / "tables" / f"{name}.csv", table)
            self.written.append(path)

    def run(self) -> None:
        for receipt in self.given:
            if file := damaged_file(receipt):
                raise UnsoundInput(f"{file} is damaged; run the same command again to redo it")
            if read_receipt(receipt)[0] != self.needs[receipt.stem.partition("-")[0]]:
                raise UnsoundInput("the study was edited while it ran; run the same command again")
        module = importlib.import_module(f"hatgsa.stages.{STAGES[self.stage].module}")
        getattr(module, self.stage)(self)
        write_receipt(self.receipt, self.key, self.written)


def run_job(receipt: str, order: str, inputs: Sequence[str], threads: int, log_file: str) -> None:
    job, started = Job(Path(receipt), order, inputs, threads), time.monotonic()
    gc.set_threshold(200_000)  # imports and figures make many objects that are not garbage
    try:
        handler = logging.FileHandler(log_file, "w", encoding="utf-8")
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        log.propagate = logging.raiseExceptions = False
        log.info("%s started on %d threads", job.receipt.stem, threads)
        job.run()
        log.info("finished in %.1f s%s", time.monotonic() - started, _peak_memory())
        gc.freeze()  # nor is there any point in collecting them on the way out
    except KeyboardInterrupt:
        sys.exit(130)
    except (OSError, UnsoundInput) as error:
        log.error("%s", error)
        sys.exit(f"hatgsa: {job.folder.name}: {job.stage} stopped: {error}")
    except Exception:
        log.exception("failed")
        raise


def _peak_memory() -> str:
    if sys.platform != "linux":
        return ""
    status = Path("/proc/self/status").read_text()
    return f", using at most {int(status.split('VmHWM:')[1].split()[0]) // 1024} MB"
