"""The explanations that the table `surprises` can give for a large elasticity of R0."""

from enum import StrEnum


class SurpriseCause(StrEnum):
    """Each value is the cell stored in the column `cause`. The first that applies is reported."""

    # A population dies out, even without infection, if the parameter changes by `amount`.
    EXTINCTION = "extinction"
    # A population's disease-free size has the elasticity `amount`, at least half that of R0.
    SIZE = "size"
    # One of the model's definitions has the elasticity `amount`, at least half that of R0.
    DEFINITION = "definition"
