# The functions from which the rules take their files, parameters and resources.

from functools import cache, partial

from hatgsa.jobs import resources as job_resources
from hatgsa.jobs.receipts import FOLDER, JobName
from hatgsa.jobs.sizing import plan_for
from hatgsa.jobs.steps import STEPS
from hatgsa.jobs.workspace import warn
from hatgsa.report.paper_files import IN_EVERY_STUDY


def for_job(name, function):
    """Turn `function(plan, job, attempt)` into a function of a rule's wildcards.

    `name` is the pattern of the job's name, such as "run_lhs-{rows}".
    """

    def of_wildcards(wildcards, attempt=1):
        plan, job = PLANS[wildcards.study], JobName.parse(name.format(**wildcards))
        if job.step not in plan.steps:
            raise WorkflowError(f"the study {wildcards.study} does not ask for {job.step}")
        return function(plan_for(plan, job, partial(await_trial, wildcards.study)), job, attempt)

    return of_wildcards


def await_trial(study, trial):
    """Under `samples: auto`, defer the job that is being planned until this size is tried."""
    if IS_MAIN_PROCESS:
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
    """The tables of the steps that the job needs, and the runs that those steps keep."""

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
    """The designs and chunks of the steps that the job needs."""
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
    """The receipts against which the job checks its other inputs."""
    return for_job(name, lambda plan, job, _: [need.receipt(STUDY) for need in plan.needs(job)])


def receipt(name):
    return STUDY / FOLDER / f"{name}.json"


# What a job is told, and what it asks for.


def order(name):
    """The job's settings and a hash of its code, as JSON. A change to either reruns the job.

    This also forces a job whose receipt is missing, outdated or does not match its files.
    """

    def of_job(plan, job, _):
        if IS_MAIN_PROCESS and must_redo(plan, job):
            internal("dag.forcefiles.add")(str(job.receipt(plan.folder)))
            if DISPLAY.is_alive():  # The job was planned after a checkpoint.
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
    """A job gets one thread on a cluster, and so do figures when there are several studies."""

    def of_job(plan, job, _):
        may_use_more = internal("local_exec") and (job.step != "figures" or len(PLANS) == 1)
        return job_resources.threads(plan, job) if may_use_more else 1

    return for_job(name, of_job)


def memory(name):
    return for_job(name, job_resources.memory_mb)


def minutes(name):
    return for_job(name, job_resources.minutes)
