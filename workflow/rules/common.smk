import re
from pathlib import Path

from hatgsa.stages.kinds import STAGES
from hatgsa.stages.progress import Progress
from hatgsa.stages.receipts import receipt_path
from hatgsa.stages.workspace import QUIET_KEY, workflow_plans

OUT, PLANS = workflow_plans(
    workflow.overwrite_configfiles,
    Path(workflow.basedir) / "config/config.yaml",
    config,
    workflow.config_settings.config,
    main=workflow.is_main_process,
    dry_run=workflow.dryrun,
)
STUDY = OUT / "{study}"
WATCHERS = []
QUIET = config.get(QUIET_KEY, False)
if QUIET:
    logger.setLevel("WARNING")  # --quiet would hide Snakemake's errors too


wildcard_constraints:
    study="|".join(map(re.escape, PLANS)),
    rows=r"\d+-\d+",


onstart:
    for plan in PLANS.values():
        plan.prepare_folder()
    pending = [file for job in workflow.dag.needrun_jobs() for file in job.output]
    WATCHERS.append(Progress(PLANS, pending, bar=QUIET))
    WATCHERS[0].start()


onsuccess:
    for watcher in WATCHERS:
        watcher.stop()


onerror:
    for watcher in WATCHERS:
        watcher.stop()


def receipt(stage, rows=""):
    return receipt_path(STUDY, stage, rows)


def tables(stage):
    files = [STUDY / f"tables/{name}.csv" for name in STAGES[stage].tables]
    return [report(file, category="{study}", subcategory="Tables") for file in files]


def needs(stage):
    """The receipts of the jobs that a job builds on."""
    return lambda wildcards: PLANS[wildcards.study].receipts(*STAGES[stage].needs)


def order(stage):
    """A job's own part of the study and a hash of its code: a change to either reruns it."""
    return lambda wildcards: PLANS[wildcards.study].order(stage)


def cores(stage):
    if stage == "figures" and len(PLANS) > 1:
        return 1  # the other studies keep the cores busy
    return lambda wildcards: PLANS[wildcards.study].threads(stage, wildcards.get("rows", ""))


def memory(stage):
    return lambda wildcards, attempt: PLANS[wildcards.study].memory_mb(
        stage, wildcards.get("rows", ""), attempt
    )


def minutes(stage):
    return lambda wildcards, attempt: PLANS[wildcards.study].minutes(
        stage, wildcards.get("rows", ""), attempt
    )
