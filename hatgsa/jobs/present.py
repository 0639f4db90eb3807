"""The jobs of stage 4: figures, the report, and the record of how they were made."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

from hatgsa.assembly.final_steps import FigureSettings, ReportSettings
from hatgsa.files import remove_drafts, write_text
from hatgsa.jobs.job import Job, log
from hatgsa.jobs.receipts import FOLDER, FORMAT_VERSION, receipts_in
from hatgsa.jobs.steps import STEPS
from hatgsa.report.paper_files import PAPER_FILES
from hatgsa.tables import stored_tables, write_table


def figures(settings: FigureSettings, job: Job) -> None:
    from hatgsa.assembly.gallery import draw_all, missing_letters_warning

    files, missing_letters = draw_all(settings, job)
    if missing_letters:
        log.warning("%s", warning := missing_letters_warning(missing_letters))
        print(f"warning: {job.folder.name}: {warning}", file=sys.stderr)
    for name, content in files.items():
        with job.writing(f"figures/{name}") as draft:
            draft.write_bytes(content)
    job.write_text("figures/.drawn", "")


def report(settings: ReportSettings, job: Job) -> None:
    from hatgsa.assembly.pages import installed_versions, study_paper, study_report

    versions = installed_versions()
    files = (file for file in job.files_of("figures") if file.suffix == ".png")
    pictures = {file.stem: file.read_bytes() for file in files}
    page, latex = study_report(settings, job.tables, pictures, versions)
    provenance = {
        "format_version": FORMAT_VERSION,
        "name": settings.name,
        "seed": settings.study["seed"],
        "outputs": settings.outputs,
        "runs": {"lhs": settings.lhs_runs, "sobol": settings.sobol_runs},
        "versions": versions,
        "study": settings.study,
        "figure_style": settings.figure_style,
        "model": settings.spec.model_dump(exclude_defaults=True),
    }
    for name, text in latex.items():
        job.write_text(f"tables/{name}.tex", text)
    for name, text in study_paper(settings, job.tables, versions).items():
        job.write_text(f"paper/{name}", text)
    job.write_text("provenance.json", json.dumps(provenance, indent=1, ensure_ascii=False) + "\n")
    job.write_text("report.html", page)
    _remove_what_is_outdated(job)


def _remove_what_is_outdated(job: Job) -> None:
    """Delete files that would pass for current results. Spare chunks of this design are kept."""
    folder, current = job.folder, set(job.written)
    for name, receipt in receipts_in(folder).items():
        if receipt.key == job.order["needs"].get(name.step):
            current.update(receipt.files)
        else:
            name.receipt(folder).unlink(missing_ok=True)
    tables = (name for step in STEPS.values() for name in step.tables)
    ours = [folder / f"tables/{name}.{suffix}" for name in tables for suffix in ("csv", "tex")]
    ours += [folder / "paper" / name for name in PAPER_FILES]
    kept = (name.format(tag="*") + ".parquet" for step in STEPS.values() for name in step.keeps)
    for pattern in ("design/*.parquet", "chunks/*.parquet", "parts/*.npz", "auto/*.json", *kept):
        ours += folder.glob(f"runs/{pattern}")
    for file in {*ours, folder / FOLDER / "pace"} - current:  # Format 1 wrote `pace`.
        file.unlink(missing_ok=True)
    remove_drafts(folder)


def write_index(page: str, table: str, provenances: Sequence[str], tables: Sequence[str]) -> None:
    from hatgsa.assembly.comparison import Finished, comparison, render_index

    studies = []
    for path in map(Path, provenances):
        study_tables = (file for file in map(Path, tables) if file.parent.parent == path.parent)
        provenance = json.loads(path.read_bytes())
        studies.append(Finished(path.parent.name, provenance, stored_tables(study_tables)))
    write_table(Path(table), compared := comparison(studies))
    write_text(Path(page), render_index(compared, studies))
