"""Which changes of a parameter are small enough to be given as advice."""

import numpy as np
import pandas as pd

from hatgsa.model.model import Model
from hatgsa.sampling.distributions import bulk

PLAUSIBLE_FACTOR = 100  # This is a convention, and is generous so that no real option is hidden.


def is_plausible(model: Model, table: pd.DataFrame, column: str) -> pd.Series:
    """Tell for each row whether its `parameter` could plausibly take the value in `column`.

    A value is plausible if it is within `PLAUSIBLE_FACTOR` of the baseline either way, or within
    the parameter's own range. A baseline of 0 gives no scale by which to judge, so any value is.
    """

    def judge(name: str, value: float) -> bool:
        parameter = model.parameters[name]
        if np.isnan(value) or not parameter.value:
            return not np.isnan(value)
        ratio = value / parameter.value
        # A parameter that may change its sign passes through 0 by an ordinary change.
        least = -PLAUSIBLE_FACTOR if parameter.domain[0] < 0 else 1 / PLAUSIBLE_FACTOR
        if least <= ratio <= PLAUSIBLE_FACTOR:
            return True
        return bool(parameter.distribution) and np.clip(value, *bulk(parameter)) == value

    return pd.Series(map(judge, table["parameter"], table[column]), table.index, dtype=bool)
