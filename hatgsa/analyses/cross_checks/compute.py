"""Morris screening, on trajectories of its own, and PAWN indices from the Latin hypercube."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hatgsa.analyses.cross_checks.settings import CrossCheckSettings
from hatgsa.indices.morris import TRAJECTORIES, morris_design, morris_effects, morris_shares
from hatgsa.indices.pawn import pawn_indices
from hatgsa.indices.screening import screen
from hatgsa.sampling.distributions import draw
from hatgsa.steps.given import Frames, Given
from hatgsa.steps.second_solution import OutputErrors, runs_of
from hatgsa.steps.work import Arrays, Work

COLUMNS = ["method", "output", "parameter", "index", "low", "high", "note"]


def works(settings: CrossCheckSettings) -> list[Work]:
    model = settings.model

    def run(given: Given, rows: range) -> Arrays:
        shares = morris_shares(_design(settings)[rows.start : rows.stop])
        results = settings.engine.evaluate(draw(model.varied_parameters, shares), len(rows))
        return {"outputs": results.stacked(settings.outputs)}

    runs = TRAJECTORIES * (len(model.varied) + 1)
    morris = Work("morris", runs, run, lambda pilot: pilot.long_run, len(settings.outputs))
    return [morris] if "morris" in settings.methods else []


def _design(settings: CrossCheckSettings) -> np.ndarray:
    return morris_design(len(settings.model.varied), settings.seed_for("morris"))


def cross_check(settings: CrossCheckSettings, given: Given) -> Frames:
    tables = [table for work in works(settings) for table in _morris(settings, given.whole(work))]
    if "pawn" in settings.methods:
        tables += _pawn(settings, given)
    return {"cross_checks": pd.concat(tables)}


def _morris(settings: CrossCheckSettings, runs: Arrays) -> Iterator[pd.DataFrame]:
    names, design = settings.model.varied, _design(settings)
    values = draw(settings.model.varied_parameters, morris_shares(design))
    errors = OutputErrors(settings, runs_of(values))
    for output, y in zip(settings.outputs, runs["outputs"], strict=True):
        usable, note = screen(y, errors.of(output, y), drop=False)
        index = margin = np.full(len(names), np.nan)
        if usable:
            index, margin = morris_effects(design, y, settings.seed_for("morris"))
        yield _table("morris", output, names, index, margin, note.cause)


def _pawn(settings: CrossCheckSettings, given: Given) -> Iterator[pd.DataFrame]:
    names, x = settings.model.varied, given.samples().to_numpy()
    errors = OutputErrors(settings, runs_of(given.lhs))
    for output in settings.outputs:
        y = given.output("lhs", output)
        usable, note = screen(y, errors.of(output, y), settings.drop_undefined)
        blank, defined = np.full(len(names), np.nan), np.isfinite(y)
        index = pawn_indices(x[defined], y[defined]) if usable else blank
        yield _table("pawn", output, names, index, blank, str(note))


def _table(
    method: str, output: str, names: list[str], index: np.ndarray, margin: np.ndarray, note: str
) -> pd.DataFrame:
    columns = (method, output, names, index, index - margin, index + margin, note)
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
