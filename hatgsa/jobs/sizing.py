"""`samples: auto`: the plan of each size in turn, and then of the sizes that were enough."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from hatgsa.jobs.estimates import measure
from hatgsa.jobs.plan import TRIALS, Plan
from hatgsa.jobs.receipts import JobName

if TYPE_CHECKING:
    from hatgsa.steps.pilot import Pilot


def plan_for(first: Plan, job: JobName, wait: Callable[[JobName], object]) -> Plan:
    """The plan that the job belongs to. `wait` returns only once a trial has been made."""
    trials = [step for step in TRIALS if step in first.steps]
    if job.step in trials:
        return _resized(first, ((TRIALS[job.step], len(job.rows)),), final=False)
    if not trials or (job.rows and not job.work) or not first.steps[job.step].needs:
        return first
    sizes = {}
    for step in trials:
        for size in first.study.sizes_to_try(design := TRIALS[step]):
            wait(trial := JobName(step, "", range(size)))
            sizes[design] = size
            if json.loads(trial.trial(first.folder).read_bytes())["enough"]:
                break
    return _resized(first, tuple(sizes.items()), final=True)


@cache
def _resized(first: Plan, sizes: tuple[tuple[str, int], ...], final: bool) -> Plan:
    study = replace(first.study, tried=sizes)
    return Plan(study, first.folder, first.estimates and measure(study, _pilot(first), final))


@cache
def _pilot(first: Plan) -> "Pilot":
    from hatgsa.dynamics.engine import Engine
    from hatgsa.steps.pilot import Pilot  # slow to import

    return Pilot(Engine(first.study.model, first.study.long_run))
