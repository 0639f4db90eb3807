"""What a job asks of a scheduler."""

import math

from hatgsa import limits
from hatgsa.errors import Problem
from hatgsa.jobs.plan import MARGIN, Plan
from hatgsa.jobs.receipts import JobName

_START_SECONDS = 2


def _cost(plan: Plan, job: JobName) -> tuple[float, float]:
    """Rough seconds on one core, and numbers in memory."""
    if not (estimate := plan.estimates.get(job.step)):
        return 0, 0
    if job.rows and (load := estimate.loads.get(job.work)):
        return load.seconds * len(job.rows), estimate.values + 2 * load.values * len(job.rows)
    elsewhere = {part.work for part in plan.parts(job)}
    own = (load for work, load in estimate.loads.items() if work not in elsewhere)
    return estimate.seconds + sum(load.items * load.seconds for load in own), estimate.values


def seconds(plan: Plan, job: JobName) -> float:
    return _START_SECONDS + _cost(plan, job)[0]


def threads(plan: Plan, job: JobName) -> int:
    """Two where the work outweighs a job's start. More cores take more chunks at once.

    A job of two waits until two cores are free, so it must outweigh those that could run beside it.
    """
    least = 4 if job.step == "figures" else 8  # little is left to run beside those
    if not (plan.steps[job.step].parallel and seconds(plan, job) > least):
        return 1
    others = plan.parts(JobName(job.step)) if job.work else plan.jobs(job.step)
    early = [
        step
        for step, x in plan.steps.items()
        if not any(plan.steps[n].tables for n in x.needs if n in plan.steps)
    ]
    work = {
        step: x.seconds + sum(y.items * y.seconds for y in x.loads.values())
        for step, x in plan.estimates.items()
        if step in early
    }
    outweighed = job.step in work and work[job.step] < sum(work.values()) / 2
    return 2 if len(others) <= 3 and not outweighed else 1


def memory_mb(plan: Plan, job: JobName, attempt: int = 1) -> int:
    return round((600 + 200 * threads(plan, job) + 8e-6 * _cost(plan, job)[1]) * 2 ** (attempt - 1))


def minutes(plan: Plan, job: JobName, attempt: int = 1) -> int:
    return capped_minutes(plan, 5 + MARGIN * seconds(plan, job) / 60, attempt)


def capped_minutes(plan: Plan, first: float, attempt: int) -> int:
    return min(math.ceil(first * 4 ** (attempt - 1)), int(60 * plan.study.max_job_hours))


def too_many_jobs(plan: Plan) -> list[Problem]:
    """Work that no number of jobs within the limit could do within the cap."""
    for step, estimate in plan.estimates.items():
        for load in estimate.loads.values():
            if load.items > limits.CHUNKS * plan.chunk_items(load):
                message = (
                    f"{step} would take {load.items * load.seconds / 3600:,.0f} core hours, in "
                    f"more than the limit of {limits.CHUNKS:,} jobs"
                )
                hint = "use fewer samples, or raise `chunk_size` and `max_job_hours`"
                return [Problem(message, hint, key=f"studies.{plan.study.name}")]
    return []


def overlong(plan: Plan) -> list[Problem]:
    """Warnings for work that cannot be divided, and may not end within the cap."""
    found = []
    for step in plan.steps:
        jobs = (*plan.jobs(step), *plan.parts(JobName(step)))
        if (hours := max(seconds(plan, job) for job in jobs) / 3600) > plan.study.max_job_hours / 2:
            message = f"one job of {step} cannot be divided, and may take {hours:.2g} hours"
            hint = "on a cluster, raise `max_job_hours`"
            found.append(Problem(message, hint, key=f"studies.{plan.study.name}"))
    return found
