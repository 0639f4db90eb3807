"""The thresholds at the baseline, and the changes that hold across the Latin hypercube."""

from itertools import chain

import pandas as pd

from hatgsa.analyses.thresholds.search import elimination, nearest_thresholds, raises_r0
from hatgsa.analyses.thresholds.settings import ThresholdSettings
from hatgsa.steps.given import Frames, Given
from hatgsa.steps.work import Arrays, Work, as_arrays

_TOGETHER = 64  # One item of work screens this many parameters in which R0 is increasing.


def works(settings: ThresholdSettings) -> list[Work]:
    runs, parameters = settings.runs, list(settings.model.parameters)
    # Most parameters in which R0 is increasing are ruled out by one shared evaluation.
    increasing = [name for name in parameters if raises_r0(settings.engine, name)]
    items = [[name] for name in parameters if name not in increasing]
    items += [
        increasing[first : first + _TOGETHER] for first in range(0, len(increasing), _TOGETHER)
    ]

    def search(given: Given, rows: range) -> Arrays:
        samples, r0 = given.lhs_rows(range(runs)), given.output("lhs", "R0")[:runs]
        names = chain(*items[rows.start : rows.stop])
        return as_arrays(elimination(settings.engine, samples, r0, names).to_dict("records"))

    # A search that succeeds solves every run about four times.
    return [Work("elimination", len(items), search, lambda pilot: (1000 + 4 * runs) * pilot.r0)]


def thresholds(settings: ThresholdSettings, given: Given) -> Frames:
    (search,), engine = works(settings), settings.engine
    changes = pd.DataFrame(given.whole(search)).set_index("parameter", drop=False)
    return {
        "thresholds": nearest_thresholds(engine, engine.r0({}, 1)[0]),
        "elimination": changes.loc[list(settings.model.parameters)].reset_index(drop=True),
    }
