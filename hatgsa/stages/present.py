"""Stage 4: figures, the report, and the record of how they were made."""

import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hatgsa.stages.job import Job
from hatgsa.stages.kinds import FORMAT_VERSION, STAGES
from hatgsa.stages.receipts import FOLDER, read_receipt
from hatgsa.tables import Tables

_PACKAGES = ("hatgsa", "numpy", "scipy", "SALib", "llvmlite", "sympy", "pandas", "snakemake")


def figures(job: Job) -> None:
    from hatgsa.report.gallery import draw_all
    from hatgsa.stages.runs import read_frame

    runs = read_frame([job.folder / "runs/lhs.parquet"])
    drawn = draw_all(Tables(job.folder), runs, job.settings, job.options, job.threads)
    for name, content in drawn.items():
        with job.writing(f"figures/{name}") as draft:
            draft.write_bytes(content)


def report(job: Job) -> None:
    from hatgsa.report.page import render_report

    provenance = _provenance(job)
    pictures = {
        file.stem: file.read_bytes() for file in job.files_of("figures") if file.suffix == ".png"
    }
    page, latex = render_report(job.model, Tables(job.folder), pictures, provenance, job.options)
    for name, text in latex.items():
        job.write_text(f"tables/{name}.tex", text)
    job.write_text("provenance.json", json.dumps(provenance, indent=1, ensure_ascii=False) + "\n")
    job.write_text("report.html", page)
    _remove_what_is_switched_off(job)


def _provenance(job: Job) -> dict[str, Any]:
    settings = job.settings
    return {
        "format_version": FORMAT_VERSION,
        "name": settings["name"],
        "seed": settings["study"]["seed"],
        "outputs": settings["outputs"],
        "runs": {"lhs": settings["study"]["lhs"]["samples"], "sobol": settings["sobol_runs"]},
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
        "study": settings["study"],
        "model": settings["model"],
    }


def _remove_what_is_switched_off(job: Job) -> None:
    """Tables of a part that the study no longer has would pass for current results."""
    for name, stage in STAGES.items():
        if stage.option and name not in job.needs:
            for table in stage.tables:
                for suffix in ("csv", "tex"):
                    (job.folder / "tables" / f"{table}.{suffix}").unlink(missing_ok=True)
            (job.folder / FOLDER / f"{name}.json").unlink(missing_ok=True)
    # So would chunks of an earlier design; those of this one that are beyond its size are kept.
    kept = {
        file
        for receipt in (job.folder / FOLDER).glob("*.json")
        for file in read_receipt(receipt)[1]
    }
    for file in set(job.folder.glob("runs/*/*.parquet")) - kept:
        if file.parent.name in ("design", "chunks"):
            file.unlink()


def write_index(page: str, table: str, reports: list[str]) -> None:
    from hatgsa.files import write_text
    from hatgsa.report.comparison import comparison, render_index
    from hatgsa.tables import write_table

    folders = [Path(report).parent for report in reports]
    write_table(Path(table), compared := comparison(folders))
    write_text(Path(page), render_index(compared))
