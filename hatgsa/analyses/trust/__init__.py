"""Can the results be trusted? An audit, other ranges, and checks on the indices."""

from hatgsa.analyses.trust.settings import ProbeSettings
from hatgsa.steps.contract import Analysis, Question, Step

ANALYSIS = Analysis(
    __name__,
    (
        Step(
            "probe",
            f"{__name__}.compute",
            ProbeSettings,
            needs=("sample_lhs", "run_lhs"),
            tables=("audit", "ranges"),
            divisible=True,
        ),
    ),
    concludes=("precision",),
    answers=Question.DOUBTS,
)
