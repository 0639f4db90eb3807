import gc
import os
import re
import threading
from functools import cache, partial
from pathlib import Path

from hatgsa.jobs import server

# First of all, so that it imports while the plans are made. A job on a cluster works where it is.
if not workflow.is_main_process:
    os.environ.pop(server.ADDRESS, None)
elif server.ADDRESS not in os.environ:
    os.environ.update(server.start(os.environ))

from hatgsa.files import remove_drafts
from hatgsa.jobs import resources as asks
from hatgsa.jobs.progress import Progress
from hatgsa.jobs.receipts import FOLDER, JobName
from hatgsa.jobs.sizing import plan_for
from hatgsa.jobs.steps import STEPS
from hatgsa.jobs.workspace import QUIET_KEY, SOURCE_KEY, warn, workflow_plans
from hatgsa.progress import Display

IS_MODULE = workflow.modifier.base_snakefile is not None
ASKED = config if SOURCE_KEY in config and not IS_MODULE else {}
OUT = Path("." if ASKED else "results")
STUDY = OUT / "{study}"
SOURCES = [config] if IS_MODULE and config else [] if IS_MODULE else workflow.overwrite_configfiles
PLANS = workflow_plans(
    SOURCES or [Path(str(workflow.current_basedir), "../../config/config.yaml").resolve()],
    Path(workflow.modifier.path_modifier.replace_prefix(f"{OUT}/")),
    ASKED,
    {} if IS_MODULE else workflow.config_settings.config,
    workflow.is_main_process,
)
PROGRESS = Progress()
DISPLAY = Display(PROGRESS.state, bar=ASKED.get(QUIET_KEY, False))
if ASKED.get(QUIET_KEY):
    # --quiet would hide Snakemake's errors too.
    logger.addFilter(lambda record: record.levelname not in ("DEBUG", "INFO"))


wildcard_constraints:
    study="|".join(map(re.escape, PLANS)),
    rows=r"\d+-\d+",
    part=r"\w+\.\w+",


if not IS_MODULE:

    onstart:
        for plan in PLANS.values():
            remove_drafts(plan.folder)
        for file in (Path(file) for job in workflow.dag.needrun_jobs() for file in job.output):
            if file.parent.name == FOLDER:
                PROGRESS.expect(PLANS[file.parent.parent.name], JobName.parse(file.stem))
        DISPLAY.start()

    onsuccess:
        DISPLAY.stop()
        # Snakemake would wait a second for its scheduler's timers, and another to collect garbage.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
        gc.freeze()

    onerror:
        DISPLAY.stop()


def for_job(name, function):
    """A function of the wildcards, from one of the plan and the job that `name` is a pattern for."""

    def of_wildcards(wildcards, attempt=1):
        plan, job = PLANS[wildcards.study], JobName.parse(name.format(**wildcards))
        if job.step not in plan.steps:
            raise WorkflowError(f"the study {wildcards.study} does not ask for {job.step}")
        return function(plan_for(plan, job, partial(tried, wildcards.study)), job, attempt)

    return of_wildcards


def tried(study, trial):
    """Under `samples: auto`, makes Snakemake ask again once that size has been tried."""
    if workflow.is_main_process:
        checkpoints.try_size.get(
            study=study, design=trial.step.removeprefix("try_"), rows=trial.span
        )


# What a rule reads and writes.


def tables(*names):
    return [STUDY / f"tables/{name}.csv" for name in names]


def reported(files):
    return [report(file, category="{study}", subcategory="Tables") for file in files]


def chunks(design):
    """The runs of a design: runs/chunks/DESIGN-ROWS.parquet."""

    def of_job(plan, *_):
        jobs = plan.jobs(f"run_{design}") if f"run_{design}" in plan.steps else []
        return [STUDY / f"runs/chunks/{design}-{chunk.span}.parquet" for chunk in jobs]

    return for_job("run_lhs", of_job)


def parts(name):
    """The step's own long work, where other jobs do it: runs/parts/STEP.WORK-ROWS.npz."""
    return for_job(name, lambda plan, job, _: [part.part(STUDY) for part in plan.parts(job)])


def earlier_tables(name):
    """Every table of the steps that it needs, and the runs that those keep."""

    def of_step(step):
        return [*tables(*step.tables), *(STUDY / f"runs/{name}.parquet" for name in step.keeps)]

    return for_job(
        name,
        lambda plan, job, _: [
            file
            for need in plan.needs(job)
            if not need.work
            for file in of_step(plan.steps[need.step])
        ],
    )


def earlier_runs(name):
    """The designs and chunks of the steps that it needs."""
    files = {
        "sample_lhs": "runs/design/lhs.parquet",
        "run_lhs": "runs/chunks/lhs-{}.parquet",
        "run_sobol": "runs/chunks/sobol-{}.parquet",
    }
    return for_job(
        name,
        lambda plan, job, _: [
            STUDY / files[need.step].format(need.span)
            for need in plan.needs(job)
            if need.step in files
        ],
    )


def receipts(name):
    """Those that vouch for its other inputs."""
    return for_job(name, lambda plan, job, _: [need.receipt(STUDY) for need in plan.needs(job)])


def receipt(name):
    return STUDY / FOLDER / f"{name}.json"


# What a job is told, and what it asks for.


def order(name):
    """A job's own part of the study and a hash of its code: a change to either reruns it."""

    def of_job(plan, job, _):
        if workflow.is_main_process and must_redo(plan, job):
            workflow.dag.forcefiles.add(str(job.receipt(plan.folder)))
            if DISPLAY.is_alive():  # it was planned after the start
                PROGRESS.expect(plan, job)
        return plan.order(job.step)

    return for_job(name, of_job)


@cache
def must_redo(plan, job):
    redo, damaged = plan.must_redo(job)
    for file in damaged:
        warn(f"{file} is damaged or was edited, and will be made again")
    return redo


def cores(name):
    """One on a cluster, where jobs share out the work; and for figures beside other studies."""

    def of_job(plan, job, _):
        alone = workflow.local_exec and (job.step != "figures" or len(PLANS) == 1)
        return asks.threads(plan, job) if alone else 1

    return for_job(name, of_job)


def memory(name):
    return for_job(name, asks.memory_mb)


def minutes(name):
    return for_job(name, asks.minutes)
