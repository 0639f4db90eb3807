"""What does the model do at its baseline? Its flows, values and elasticities."""

from hatgsa.analyses.baseline.settings import BaselineSettings
from hatgsa.steps.contract import Analysis, Cost, Question, Step

ANALYSIS = Analysis(
    __name__,
    (
        Step(
            "analyse_baseline",
            f"{__name__}.compute",
            BaselineSettings,
            tables=(
                "baseline",
                "elasticity",
                "equilibria",
                "disease_free",
                "next_generation",
                "flows",
                "stays",
                "populations",
                "surprises",
                "invasion",
                "model_warnings",
            ),
            # Finite differences, if needed, take ten runs at tight tolerance for each parameter.
            cost=lambda study, pilot: Cost(100 * len(study.model.parameters) * pilot.long_run),
        ),
    ),
    concludes=("parameters",),
    answers=Question.DOUBTS,
)
