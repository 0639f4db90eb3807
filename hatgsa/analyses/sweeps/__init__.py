"""What if one parameter were otherwise? Outputs along one parameter, and over two."""

from hatgsa.analyses.sweeps.settings import OPTION, SweepSettings
from hatgsa.steps.contract import Analysis, Question, Step

ANALYSIS = Analysis(
    __name__,
    (
        Step(
            "sweeps",
            f"{__name__}.compute",
            SweepSettings,
            needs=("sample_lhs", "analyse_lhs", "analyse_sobol"),
            tables=("sweeps", "sweep_extremes", "sweep_map"),
            divisible=True,
            parallel=True,
        ),
    ),
    OPTION,
    method="Chosen parameters were swept over a grid of values.",
    answers=Question.EFFORTS,
)
