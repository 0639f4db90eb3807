"""Optimal schedules at the baseline, and how they fare across the Latin hypercube."""

import numpy as np
import pandas as pd

from hatgsa.analyses.control.problem import ControlProblem, with_last_row
from hatgsa.analyses.control.schedules import Optimum, Strategy, best_schedules, finer_saving
from hatgsa.indices.prcc import prcc_table
from hatgsa.indices.screening import PATH_NOISE
from hatgsa.indices.strategies import control_finding, strategy_ranking, strategy_uncertainty
from hatgsa.report.phrases import apart, listing, number
from hatgsa.stages.job import Job
from hatgsa.stages.runs import read_frame
from hatgsa.tables import stack


def control(job: Job) -> None:
    settings = job.settings
    problem = ControlProblem(job.engine, settings["horizon"], settings["intervals"])
    found = best_schedules(problem, [tuple(strategy) for strategy in settings["strategies"]])
    optima, rows, schedules = {}, [], {}
    for strategy, optimum in found.items():
        name = "+".join(strategy) or "none"
        rates, negative = problem.follow(optimum.levels)
        optima[name], schedules[name] = optimum, _schedule(problem, optimum, rates)
        rows.append({"strategy": name, **_outcome(problem, strategy, optimum, negative)})
    costs = pd.DataFrame(rows)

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
        control_schedules=stack("strategy", schedules),
        control_uncertainty=strategy_uncertainty(burdens, efforts),
        control_ranking=ranking,
        control_prcc=stack(
            "strategy", prcc, ["parameter", "prcc", "low", "high", "p_value", "p_adjusted", "note"]
        ),
        control_findings=pd.DataFrame(
            {"topic": ["control"], "finding": control_finding(ranking, costs)}
        ),
    )


def _outcome(
    problem: ControlProblem, strategy: Strategy, optimum: Optimum, negative: list[str]
) -> dict[str, object]:
    sound = optimum.converged and not negative
    saving = finer_saving(problem, strategy, optimum) if sound and optimum.levels.any() else 0.0
    notes = []
    if negative:
        notes.append(f"not possible, as this goes negative: {listing(negative)}")
    if not np.isfinite(optimum.cost):
        notes.append("the model could not be integrated over the horizon")
    elif not optimum.converged:
        notes.append("did not converge: this is the least cost found, and a lower one may exist")
    elif idle := [u for u in strategy if not optimum.levels[:, problem.controls.index(u)].any()]:
        notes.append(f"it does not pay to use {listing(idle)}")
    if optimum.minima:
        other = min(optimum.minima)
        notes.append(
            f"other starts reach a local minimum of {apart(other, optimum.cost, other, 5)[0]}"
        )
    if saving:
        notes.append(f"intervals half as long lower the cost by {number(saving, 2)}")
    return {
        **{"burden": optimum.burden, "effort": optimum.effort, "cost": optimum.cost},
        **{"converged": optimum.converged, "note": "; ".join(notes)},
        **{"negative": listing(negative), "finer_saving": saving},
    }


def _schedule(problem: ControlProblem, optimum: Optimum, rates: np.ndarray) -> pd.DataFrame:
    """Each level holds from its row's time to the next row's."""
    levels = with_last_row(optimum.levels)
    tables = {
        name: pd.DataFrame({"time": problem.mesh, "level": level, "burden_rate": rates})
        for name, level in zip(problem.controls, levels.T, strict=True)
    }
    return stack("control", tables)
