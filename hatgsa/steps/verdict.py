"""The result of one check on a study's results."""

from enum import StrEnum


class Grade(StrEnum):
    """How a check ended. Its value is the cell stored in the column `verdict`."""

    PASS = "pass"
    WARN = "warn"
    SKIP = "not applicable"


class SideCheck(StrEnum):
    """The checks that concern only a ranking or one section, as stored in the column `check`.

    A warning from any other check may undermine a report's answer, and is shown beside it.
    """

    CONVERGENCE = "convergence"
    MONOTONICITY = "monotonicity"
    SOBOL_CONSISTENCY = "Sobol consistency"
    RANGES = "choice of ranges"
    SHAPLEY_FIT = "fit for Shapley effects"
    BASELINE = "baseline against the data"
    INTERVALS_OVER_TIME = "intervals over time"
    SCHEDULES = "optimal schedules"


PASS, WARN, SKIP = Grade.PASS, Grade.WARN, Grade.SKIP

Verdict = tuple[Grade, str, str]
"""The grade, a sentence with the evidence for it, and a sentence with the remedy."""
