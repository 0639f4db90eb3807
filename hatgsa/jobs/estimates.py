"""Estimates of the time and memory that each step of a study will take, from pilot runs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pydantic import TypeAdapter

from hatgsa.jobs.steps import steps_of
from hatgsa.study.study import Study

if TYPE_CHECKING:
    from hatgsa.steps.pilot import Pilot


@dataclass(frozen=True)
class Load:
    """The measured cost of a `Work` or an ensemble, whose items can be divided among jobs.

    One item takes `seconds`, holds `values` numbers in memory and makes `runs` runs of the model.
    If `waits` is true, the items need the results of the step's earlier works.
    """

    items: int
    seconds: float
    values: int
    runs: int
    waits: bool = False
    cores: int = 0  # This is the machine's number if all jobs are known to run on it.


@dataclass(frozen=True)
class Estimate:
    """A step's undivided cost, and its loads by the name of their work ("" for an ensemble)."""

    seconds: float
    values: float
    loads: dict[str, Load]


Estimates = dict[str, Estimate]
BY_STUDY = TypeAdapter(dict[str, Estimates])


def measure(study: Study, pilot: "Pilot", works: bool = True, cores: int = 0) -> Estimates:
    """Estimate every step of the study. If `works` is false, only the ensembles get loads."""
    estimates, model = {}, study.model
    for name, step in steps_of(study).items():
        cost = step.cost(study, pilot)
        divisible = step.works(step.settings_for(study)) if works else []
        loads = {
            w.name: Load(w.items, w.seconds(pilot), w.values, w.runs, w.waits, cores)
            for w in divisible
        }
        estimates[name] = Estimate(cost.seconds, cost.values, loads)
    values_per_run = len(model.varied) + 2 * len(model.outputs) + len(model.compartments) + 6
    for name, items, runs in (
        ("run_lhs", study.lhs_runs, 1),
        ("run_sobol", study.sobol_blocks, study.sobol_width),
    ):
        if name in estimates:
            estimates[name].loads[""] = Load(
                items, runs * pilot.long_run, runs * values_per_run, runs, cores=cores
            )
    return estimates
