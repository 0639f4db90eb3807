"""Which interventions pay? Optimal schedules, and how they fare under uncertainty."""

from hatgsa.analyses.control.settings import OPTION, ControlSettings, strategies_of
from hatgsa.steps.contract import Analysis, Question, Step, pass_over_lhs

ANALYSIS = Analysis(
    __name__,
    (
        Step(
            "control",
            f"{__name__}.compute",
            ControlSettings,
            needs=("sample_lhs",),
            tables=(
                "control",
                "control_limits",
                "control_effects",
                "control_schedules",
                "control_compartments",
                "control_uncertainty",
                "control_ranking",
                "control_prcc",
                "control_findings",
            ),
            cost=lambda study, pilot: pass_over_lhs(study, times=len(strategies_of(study))),
            divisible=True,
        ),
    ),
    OPTION,
    method="Optimal controls were found at the baseline by Pontryagin's principle "
    "[@pontryagin1962]. The adjoint equations gave the gradient of the cost, which L-BFGS-B "
    "[@byrd1995] followed over piecewise-constant schedules from several starting points.",
    answers=Question.ELIMINATION,
)
