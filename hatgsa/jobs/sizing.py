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


def plan_for(initial: Plan, job: JobName, wait: Callable[[JobName], object]) -> Plan:
    """Return the plan that the job belongs to. `wait(trial)` returns only if that trial is done."""
    trials = [step for step in TRIALS if step in initial.steps]
    if job.step in trials:
        return _resized(initial, ((TRIALS[job.step], len(job.rows)),), final=False)
    if not trials or (job.rows and not job.work) or not initial.steps[job.step].needs:
        return initial
    sizes = {}
    for step in trials:
        for size in initial.study.sizes_to_try(design := TRIALS[step]):
            wait(trial := JobName(step, "", range(size)))
            sizes[design] = size
            if json.loads(trial.trial(initial.folder).read_bytes())["enough"]:
                break
    return _resized(initial, tuple(sizes.items()), final=True)


@cache
def _resized(initial: Plan, sizes: tuple[tuple[str, int], ...], final: bool) -> Plan:
    study = replace(initial.study, tried=sizes)
    return Plan(study, initial.folder, initial.estimates and measure(study, _pilot(initial), final))


@cache
def _pilot(initial: Plan) -> "Pilot":
    from hatgsa.dynamics.engine import Engine
    from hatgsa.steps.pilot import Pilot  # slow to import

    return Pilot(Engine(initial.study.model, initial.study.long_run))
