"""What drives the outputs when inputs are not independent, and what did the data change?"""

from hatgsa.analyses.joint.settings import OPTION, ShapleySettings
from hatgsa.steps.contract import Analysis, Cost, Question, Step, pass_over_lhs

ANALYSIS = Analysis(
    __name__,
    (
        Step(
            "shapley",
            f"{__name__}.compute",
            ShapleySettings,
            needs=("sample_lhs", "run_lhs"),
            tables=("shapley", "shapley_independent", "joint", "dependence", "accepted"),
            cost=lambda study, _: Cost(3 * len(study.outputs), 2**26 + pass_over_lhs(study).values),
            divisible=True,
        ),
    ),
    OPTION,
    implied=lambda study: bool(study.joint),
    answers=Question.DRIVERS,
    method=(
        "Shapley effects [@owen2014; @song2016] came from polynomial regressions on subsets "
        "of the inputs, checked on held-out runs."
    ),
)
