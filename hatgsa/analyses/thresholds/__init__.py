"""What would end it? How far each parameter must move to bring R0 below 1."""

from hatgsa.analyses.thresholds.settings import ThresholdSettings
from hatgsa.steps.contract import Analysis, Cost, Question, Step, pass_over_lhs

ANALYSIS = Analysis(
    __name__,
    (
        Step(
            "thresholds",
            f"{__name__}.compute",
            ThresholdSettings,
            needs=("sample_lhs", "run_lhs"),
            tables=("thresholds", "elimination"),
            cost=lambda study, pilot: Cost(
                500 * len(study.model.parameters) * pilot.r0, pass_over_lhs(study).values
            ),
            divisible=True,
        ),
    ),
    answers=Question.ELIMINATION,
    needs_r0=True,
    method="The value of each parameter at which $R0$ = 1, with the others at the baseline, was "
    "sought by a scan and then by bisection.",
)
