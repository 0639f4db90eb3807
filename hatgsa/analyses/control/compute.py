"""Optimal schedules at the baseline, and how they fare across the Latin hypercube."""

from functools import cache, partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from hatgsa.analyses.control.effects import compartments_table, effects_table
from hatgsa.analyses.control.findings import control_finding
from hatgsa.analyses.control.problem import ControlProblem, with_last_row
from hatgsa.analyses.control.ranking import strategy_ranking, strategy_uncertainty
from hatgsa.analyses.control.schedules import Optimum, Strategy, best_schedules, finer_saving
from hatgsa.analyses.control.settings import ControlSettings
from hatgsa.indices.prcc import prcc_table
from hatgsa.indices.solver_error import ROUNDING, Runs, measured_errors
from hatgsa.report.phrases import apart, listing, number
from hatgsa.steps.given import Frames, Given
from hatgsa.steps.pilot import Pilot
from hatgsa.steps.second_solution import nudged, runs_of
from hatgsa.steps.work import Arrays, Work, as_arrays
from hatgsa.tables import stack

_GRADIENTS = 300  # The search for one strategy takes roughly this many gradients.
_TIGHT_RTOL = 1e-10  # Runs are solved again at this tolerance to measure their error.
_OUTCOME = ("burden", "effort", "cost", "converged", "note", "negative", "finer_saving")

Optima = dict[Strategy, dict[str, Any]]


def works(settings: ControlSettings) -> list[Work]:
    """Plan the searches in order of the number of controls, and then the runs across the sample.

    Each search starts from the best of its strategy's subsets, so it must wait for those.
    """
    problem, sizes = _problem(settings), _by_size(settings)
    half = np.tile(problem.upper / 2, (len(problem.widths), 1))

    def search(size: int, given: Given, rows: range) -> Arrays:
        smaller = {
            strategy: Optimum(x["levels"], x["burden"], x["effort"], x["scale"], x["converged"])
            for strategy, x in _optima(sizes[:size], searches, given).items()
        }
        optima = best_schedules(problem, sizes[size][rows.start : rows.stop], smaller)
        return as_arrays([_outcome(problem, *pair) for pair in optima.items()])

    def burdens(given: Given, rows: range) -> Arrays:
        optima, values = _optima(sizes, searches, given), given.lhs_rows(rows)
        schedules = (optima[strategy]["levels"] for strategy in settings.strategies)
        return {"burdens": np.array([problem.burdens(values, len(rows), x) for x in schedules])}

    @cache
    def searching(pilot: Pilot) -> float:
        return _GRADIENTS * pilot.once(lambda: problem.burden_and_gradient(half))

    def running(pilot: Pilot) -> float:
        return count * pilot.per_run(lambda x, runs: problem.burdens(x, runs, half), most=512)

    count, levels = len(settings.strategies), half.size
    searches = [
        Work(f"size_{len(some[0])}", len(some), partial(search, i), searching, levels, waits=True)
        for i, some in enumerate(sizes)
    ]
    return [*searches, Work("burdens", settings.runs, burdens, running, count, count, waits=True)]


def _problem(settings: ControlSettings) -> ControlProblem:
    return ControlProblem(settings.engine, settings.horizon, settings.intervals)


def _by_size(settings: ControlSettings) -> list[list[Strategy]]:
    return [list(some) for _, some in groupby(sorted(settings.strategies, key=len), key=len)]


def _optima(sizes: list[list[Strategy]], searches: list[Work], given: Given) -> Optima:
    """Return the results of the searches for these groups of strategies."""
    return {
        strategy: {name: x[..., place][()] for name, x in given.whole(search).items()}
        for some, search in zip(sizes, searches, strict=False)
        for place, strategy in enumerate(some)
    }


def control(settings: ControlSettings, given: Given) -> Frames:
    *searches, sampled = works(settings)
    problem, by_strategy = _problem(settings), _optima(_by_size(settings), searches, given)
    optima = {
        "+".join(strategy) or "none": by_strategy[strategy] for strategy in settings.strategies
    }
    costs = pd.DataFrame(
        {"strategy": name, **{key: x[key].item() for key in _OUTCOME}} for name, x in optima.items()
    )
    samples, drop = given.samples(), settings.drop_undefined
    burdens = dict(zip(optima, given.whole(sampled)["burdens"], strict=True))
    efforts = {name: x["effort"] for name, x in optima.items()}
    ranking = strategy_ranking(burdens, efforts, settings.joint.ess_fraction)
    errors = {name: _errors(problem, given, optima, burdens, name) for name in optima}
    prcc = {
        name: prcc_table(
            samples,
            burdens["none"] - y,
            drop_undefined=drop,
            error=errors[name]["burden_averted"],
            ess_fraction=settings.joint.ess_fraction,
            summed=settings.joint.summed,
        )
        for name, y in list(burdens.items())[1:]
    }
    schedules = {name: _schedule(problem, x["levels"], x["rates"]) for name, x in optima.items()}
    levels = {name: x["levels"] for name, x in optima.items()}
    return {
        "control": costs,
        "control_effects": effects_table(problem, levels, settings.outputs),
        "control_compartments": compartments_table(problem, levels),
        "control_limits": pd.DataFrame(
            {
                "control": problem.controls,
                "max": problem.upper,
                "weight": problem.weights,
                "min": problem.lower,
            }
        ),
        "control_schedules": stack("strategy", schedules),
        "control_uncertainty": strategy_uncertainty(burdens, efforts, errors),
        "control_ranking": ranking,
        "control_prcc": stack(
            "strategy", prcc, ["parameter", "prcc", "low", "high", "p_value", "p_adjusted", "note"]
        ),
        "control_findings": pd.DataFrame(
            {"topic": ["control"], "finding": control_finding(ranking, costs)}
        ),
    }


def _errors(
    problem: ControlProblem, given: Given, optima: dict[str, Any], burdens: Arrays, strategy: str
) -> dict[str, float]:
    """Measure the numerical errors of one strategy's cost and of the burden that it averts."""

    def solve_again(runs: Runs) -> np.ndarray:
        values = nudged(runs_of(given.lhs)(runs))
        without, burden = (
            problem.burdens(values, len(runs), optima[name]["levels"], _TIGHT_RTOL)
            for name in ("none", strategy)
        )
        return np.array([burden, without - burden])

    y = np.array([burdens[strategy], burdens["none"] - burdens[strategy]])
    rounding = ROUNDING * np.fmax.reduce(np.abs(y[0]), initial=0)
    return dict(
        zip(("cost", "burden_averted"), measured_errors(y, solve_again, rounding), strict=True)
    )


def _outcome(problem: ControlProblem, strategy: Strategy, optimum: Optimum) -> dict[str, object]:
    rates, negative = problem.follow(optimum.levels)
    valid = optimum.converged and not negative
    saving = finer_saving(problem, strategy, optimum) if valid and optimum.levels.any() else 0.0
    notes = []
    if negative:
        notes.append(f"not possible, as this goes negative: {listing(negative)}")
    if not np.isfinite(optimum.cost):
        notes.append("the model could not be integrated over the horizon")
    elif not optimum.converged:
        notes.append("did not converge: this is the least cost found, and a lower one may exist")
    else:
        notes += _resting_notes(problem, strategy, optimum.levels)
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
        **{"levels": optimum.levels, "scale": optimum.scale, "rates": rates},
    }


def _resting_notes(problem: ControlProblem, strategy: Strategy, levels: np.ndarray) -> list[str]:
    """Name the controls of a strategy that were free to rise, but stay at their lower bounds."""
    resting = {
        name: lower
        for name, lower, upper, highest in zip(
            problem.controls, problem.lower, problem.upper, levels.max(axis=0), strict=True
        )
        if name in strategy and highest == lower < upper
    }
    notes = []
    if idle := [name for name, lower in resting.items() if lower == 0]:
        notes.append(f"it does not pay to use {listing(idle)}")
    if at_minimum := [name for name, lower in resting.items() if lower > 0]:
        notes.append(f"it does not pay to raise {listing(at_minimum)} above the minimum")
    return notes


def _schedule(problem: ControlProblem, levels: np.ndarray, rates: np.ndarray) -> pd.DataFrame:
    """Tabulate a schedule. Each level holds from its row's time to the next row's."""
    tables = {
        name: pd.DataFrame({"time": problem.mesh, "level": level, "burden_rate": rates})
        for name, level in zip(problem.controls, with_last_row(levels).T, strict=True)
    }
    return stack("control", tables)
