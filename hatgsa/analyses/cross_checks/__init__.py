"""Do other methods agree? Morris screening and PAWN."""

from hatgsa.analyses.cross_checks.settings import OPTION, CrossCheckSettings
from hatgsa.steps.contract import Analysis, Step

ANALYSIS = Analysis(
    __name__,
    (
        Step(
            "cross_check",
            f"{__name__}.compute",
            CrossCheckSettings,
            needs=("sample_lhs", "run_lhs"),
            tables=("cross_checks",),
            divisible=True,
        ),
    ),
    OPTION,
)
