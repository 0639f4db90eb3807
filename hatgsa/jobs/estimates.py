"""What each step of a study will take, from a pilot."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pydantic import TypeAdapter

from hatgsa.jobs.steps import steps_of
from hatgsa.study.study import Study

if TYPE_CHECKING:
    from hatgsa.steps.pilot import Pilot


@dataclass(frozen=True)
class Load:
    """A `Work`, or an ensemble, as measured. `seconds`, `values` and `runs` are for one item."""

    items: int
    seconds: float
    values: int
    runs: int
    waits: bool = False
    cores: int = 0  # of the machine, if all the jobs are known to run on this one


@dataclass(frozen=True)
class Estimate:
    """A step's own cost, and its loads by the name of their work; an ensemble's has no name."""

    seconds: float
    values: float
    loads: dict[str, Load]


Estimates = dict[str, Estimate]
BY_STUDY = TypeAdapter(dict[str, Estimates])


def measure(study: Study, pilot: "Pilot", works: bool = True, cores: int = 0) -> Estimates:
    """Without `works`, only the ensembles are timed."""
    found, model = {}, study.model
    for name, step in steps_of(study).items():
        cost, own = step.cost(study, pilot), step.works(step.settings_for(study)) if works else []
        loads = {
            w.name: Load(w.items, w.seconds(pilot), w.values, w.runs, w.waits, cores) for w in own
        }
        found[name] = Estimate(cost.seconds, cost.values, loads)
    held = len(model.varied) + 2 * len(model.outputs) + len(model.compartments) + 6
    for name, items, runs in (
        ("run_lhs", study.lhs_runs, 1),
        ("run_sobol", study.sobol_blocks, study.sobol_width),
    ):
        if name in found:
            found[name].loads[""] = Load(
                items, runs * pilot.long_run, runs * held, runs, cores=cores
            )
    return found
