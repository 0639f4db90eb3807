"""Optimal schedules at the baseline, and how they fare across the Latin hypercube."""

import numpy as np
import pandas as pd

from hatgsa.engine.control import ControlProblem, Optimum
from hatgsa.indices.findings import control_finding
from hatgsa.indices.phrases import listing, number
from hatgsa.indices.prcc import prcc_table
from hatgsa.indices.screening import PATH_NOISE
from hatgsa.indices.strategies import strategy_ranking, strategy_uncertainty
from hatgsa.stages.job import Job
from hatgsa.stages.runs import read_frame
from hatgsa.tables import stack


def control(job: Job) -> None:
    settings = job.settings
    problem = ControlProblem(job.engine, settings["horizon"], settings["intervals"])
    found = problem.optimise_all([tuple(strategy) for strategy in settings["strategies"]])
    optima = {"+".join(strategy) or "none": optimum for strategy, optimum in found.items()}
    costs = pd.DataFrame(
        [
            (name, x.burden, x.effort, x.cost, x.converged, _note(problem, strategy, x))
            for (name, x), strategy in zip(optima.items(), found, strict=True)
        ],
        columns=["strategy", "burden", "effort", "cost", "converged", "note"],
    )

    samples = read_frame(job.files_of("sample_lhs"))
    values = {name: x.to_numpy() for name, x in samples.items()}
    burdens = {name: problem.burdens(values, len(samples), x.levels) for name, x in optima.items()}
    efforts = {name: x.effort for name, x in optima.items()}
    ranking = strategy_ranking(burdens, efforts)
    prcc = {
        name: prcc_table(
            samples,
            burdens["none"] - y,
            drop_undefined=settings["drop_undefined"],
            noise=PATH_NOISE,
        )
        for name, y in list(burdens.items())[1:]
    }
    job.write_tables(
        control=costs,
        control_limits=pd.DataFrame(
            {"control": problem.controls, "max": problem.upper, "weight": problem.weights}
        ),
        control_schedules=stack(
            "strategy", {name: _schedule(problem, x) for name, x in optima.items()}
        ),
        control_uncertainty=strategy_uncertainty(burdens, efforts),
        control_ranking=ranking,
        control_prcc=stack(
            "strategy", prcc, ["parameter", "prcc", "low", "high", "p_value", "p_adjusted", "note"]
        ),
        control_findings=pd.DataFrame(
            {"topic": ["control"], "finding": control_finding(ranking, costs)}
        ),
    )


def _note(problem: ControlProblem, strategy: tuple[str, ...], optimum: Optimum) -> str:
    if not np.isfinite(optimum.cost):
        return "the model could not be integrated over the horizon"
    if not optimum.converged:
        return "did not converge: this is the least cost found, and a lower one may exist"
    notes = []
    if idle := [u for u in strategy if not optimum.levels[:, problem.controls.index(u)].any()]:
        notes.append(f"it does not pay to use {listing(idle)}")
    if worse := [x for x in optimum.minima if x > optimum.cost + 1e-3 * abs(optimum.cost)]:
        notes.append(f"other starts reach a local minimum of {number(min(worse), 5)}")
    return "; ".join(notes)


def _schedule(problem: ControlProblem, optimum: Optimum) -> pd.DataFrame:
    """Each level holds from its row's time to the next row's."""
    levels = np.vstack([optimum.levels, optimum.levels[-1]])
    rates = problem.burden_rates(optimum.levels)
    tables = {
        name: pd.DataFrame({"time": problem.mesh, "level": level, "burden_rate": rates})
        for name, level in zip(problem.controls, levels.T, strict=True)
    }
    return stack("control", tables)
