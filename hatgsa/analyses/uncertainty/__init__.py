"""Does infection persist, and how uncertain are the outputs? From the Latin hypercube."""

from hatgsa.steps.contract import Analysis, Question, Step, pass_over_lhs
from hatgsa.steps.settings import SolverSettings

ANALYSIS = Analysis(
    __name__,
    (
        Step(
            "analyse_lhs",
            f"{__name__}.compute",
            SolverSettings,
            needs=("sample_lhs", "run_lhs"),
            tables=(
                "uncertainty",
                "prcc",
                "outcomes",
                "filtering",
                "monotonicity",
                "failure_filtering",
                "convergence_prcc",
            ),
            cost=lambda study, pilot: pass_over_lhs(study, times=len(study.outputs)),
        ),
    ),
    answers=Question.PERSISTENCE,
    topics={"chance": Question.TARGET},
)
