"""The thresholds at the baseline, and the changes that hold across the Latin hypercube."""

import pandas as pd

from hatgsa.analyses.given import Frames, Given
from hatgsa.analyses.thresholds.search import elimination, nearest_thresholds
from hatgsa.analyses.thresholds.settings import ThresholdSettings
from hatgsa.analyses.work import Arrays, Work, as_arrays


def works(settings: ThresholdSettings) -> list[Work]:
    parameters, runs = list(settings.model.parameters), settings.runs

    def search(given: Given, rows: range) -> Arrays:
        samples, r0 = given.lhs_rows(range(runs)), given.output("lhs", "R0")[:runs]
        table = elimination(settings.engine, samples, r0, parameters[rows.start : rows.stop])
        return as_arrays(table.to_dict("records"))

    # A search that succeeds solves every run some ten times.
    return [
        Work("elimination", len(parameters), search, lambda pilot: (600 + 10 * runs) * pilot.r0)
    ]


def thresholds(settings: ThresholdSettings, given: Given) -> Frames:
    (search,), engine = works(settings), settings.engine
    return {
        "thresholds": nearest_thresholds(engine, engine.r0({}, 1)[0]),
        "elimination": pd.DataFrame(given.whole(search)),
    }
