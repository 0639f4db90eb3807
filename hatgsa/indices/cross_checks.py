"""Morris screening and PAWN, through SALib."""

import warnings

import numpy as np
import pandas as pd

from hatgsa.dynamics.ensemble import Engine
from hatgsa.indices.screening import PATH_NOISE, screen
from hatgsa.sampling.designs import unit_problem
from hatgsa.sampling.distributions import draw

COLUMNS = ["method", "output", "parameter", "index", "low", "high", "note"]
_TRAJECTORIES, _LEVELS = 128, 8


def morris(engine: Engine, outputs: list[str], seed: int) -> pd.DataFrame:
    """The mean absolute elementary effect, in standard deviations of the output."""
    from SALib.analyze import morris as analyser
    from SALib.sample import morris as sampler

    names = engine.model.varied
    problem = unit_problem(len(names))
    unit = sampler.sample(problem, _TRAJECTORIES, num_levels=_LEVELS, seed=seed)
    # Levels sit in the middle of equal slices of probability, so that none is at an infinite end.
    shares = (unit * (_LEVELS - 1) + 0.5) / _LEVELS
    found = engine.evaluate(draw(engine.model.varied_parameters, shares), len(unit))
    tables = []
    for output, y in found.named(outputs).items():
        usable, note = screen(y, PATH_NOISE, drop=False)
        index = margin = np.full(len(names), np.nan)
        if usable:
            result = analyser.analyze(problem, unit, y / y.std(), num_levels=_LEVELS, seed=seed)
            index, margin = np.asarray(result["mu_star"]), np.asarray(result["mu_star_conf"])
        tables.append(_table("morris", output, names, index, margin, note.split(";")[0]))
    return pd.concat(tables)


def pawn(samples: pd.DataFrame, outputs: dict[str, np.ndarray], drop: bool) -> pd.DataFrame:
    """The median shift of the output's distribution when a parameter is held to one decile."""
    from SALib.analyze import pawn as analyser

    names, tables = list(samples.columns), []
    for output, y in outputs.items():
        usable, note = screen(y, PATH_NOISE, drop)
        index = blank = np.full(len(names), np.nan)
        if usable:
            kept = np.isfinite(y)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of p-values, which are not used
                result = analyser.analyze(
                    unit_problem(len(names)), samples.to_numpy()[kept], y[kept]
                )
            index = np.asarray(result["median"])
        tables.append(_table("pawn", output, names, index, blank, note))
    return pd.concat(tables)


def _table(
    method: str, output: str, names: list[str], index: np.ndarray, margin: np.ndarray, note: str
) -> pd.DataFrame:
    columns = (method, output, names, index, index - margin, index + margin, note)
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
