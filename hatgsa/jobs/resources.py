"""What a job asks of a scheduler."""

import math

from hatgsa import limits
from hatgsa.errors import Problem
from hatgsa.jobs.plan import MARGIN, Plan
from hatgsa.jobs.receipts import JobName

# All these numbers are empirical choices.
_START_SECONDS = 2  # the time that any job takes before its work begins
# A job must be expected to take this long to get a second thread. The limit for figures is lower,
# because little else is left to run beside them.
_TWO_THREAD_SECONDS, _TWO_THREAD_FIGURE_SECONDS = 8, 4
_MAX_TWO_THREAD_JOBS = 3  # A step with more jobs than this fills the cores without threads.
_BASE_MB, _THREAD_MB, _BASE_MINUTES = 600, 200, 5
_MB_PER_VALUE = 8e-6  # a double-precision number
_RETRY_MEMORY_FACTOR, _RETRY_TIME_FACTOR = 2, 4


def _cost(plan: Plan, job: JobName) -> tuple[float, float]:
    """Estimate the job's seconds on one core, and how many numbers it holds in memory."""
    if not (estimate := plan.estimates.get(job.step)):
        return 0, 0
    if job.rows and (load := estimate.loads.get(job.work)):
        return load.seconds * len(job.rows), estimate.values + 2 * load.values * len(job.rows)
    in_parts = {part.work for part in plan.parts(job)}
    undivided = (load for work, load in estimate.loads.items() if work not in in_parts)
    return estimate.seconds + sum(load.items * load.seconds for load in undivided), estimate.values


def seconds(plan: Plan, job: JobName) -> float:
    return _START_SECONDS + _cost(plan, job)[0]


def threads(plan: Plan, job: JobName) -> int:
    """Return 2 for a long job that can use threads, and 1 otherwise. More cores run more chunks.

    A job with two threads waits until two cores are free. So a step that can start early gets two
    only if it has at least half of the work of all such steps.
    """
    min_seconds = _TWO_THREAD_FIGURE_SECONDS if job.step == "figures" else _TWO_THREAD_SECONDS
    if not (plan.steps[job.step].parallel and seconds(plan, job) > min_seconds):
        return 1
    step_jobs = plan.parts(JobName(job.step)) if job.work else plan.jobs(job.step)
    early_steps = [
        name
        for name, step in plan.steps.items()
        if not any(plan.steps[need].tables for need in step.needs if need in plan.steps)
    ]
    work = {
        name: estimate.seconds + sum(load.items * load.seconds for load in estimate.loads.values())
        for name, estimate in plan.estimates.items()
        if name in early_steps
    }
    outweighed = job.step in work and work[job.step] < sum(work.values()) / 2
    return 2 if len(step_jobs) <= _MAX_TWO_THREAD_JOBS and not outweighed else 1


def memory_mb(plan: Plan, job: JobName, attempt: int = 1) -> int:
    first = _BASE_MB + _THREAD_MB * threads(plan, job) + _MB_PER_VALUE * _cost(plan, job)[1]
    return round(first * _RETRY_MEMORY_FACTOR ** (attempt - 1))


def minutes(plan: Plan, job: JobName, attempt: int = 1) -> int:
    return capped_minutes(plan, _BASE_MINUTES + MARGIN * seconds(plan, job) / 60, attempt)


def capped_minutes(plan: Plan, first: float, attempt: int) -> int:
    """Return the time limit of this attempt, given that of the first, within `max_job_hours`."""
    wanted = math.ceil(first * _RETRY_TIME_FACTOR ** (attempt - 1))
    return min(wanted, int(60 * plan.study.max_job_hours))


def too_many_jobs(plan: Plan) -> list[Problem]:
    """Refuse work that would need more jobs than the limit allows."""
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
    """Warn of work that cannot be divided, and that may not end within `max_job_hours`."""
    warnings = []
    for step in plan.steps:
        jobs = (*plan.jobs(step), *plan.parts(JobName(step)))
        if (hours := max(seconds(plan, job) for job in jobs) / 3600) > plan.study.max_job_hours / 2:
            message = f"one job of {step} cannot be divided, and may take {hours:.2g} hours"
            hint = "on a cluster, raise `max_job_hours`"
            warnings.append(Problem(message, hint, key=f"studies.{plan.study.name}"))
    return warnings
