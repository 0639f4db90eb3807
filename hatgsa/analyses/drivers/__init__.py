"""Which parameters drive each output? Sobol indices, beside PRCC and elasticities."""

from hatgsa.steps.contract import Analysis, Question, Step, pass_over_sobol
from hatgsa.steps.settings import SolverSettings

ANALYSIS = Analysis(
    __name__,
    (
        Step(
            "analyse_sobol",
            f"{__name__}.compute",
            SolverSettings,
            needs=("sample_lhs", "run_lhs", "run_sobol"),
            tables=(
                "sobol",
                "sobol_s2",
                "sobol_log",
                "sobol_levels",
                "convergence_sobol",
                "undefined",
                "failures",
                "failure_causes",
            ),
            cost=lambda study, pilot: pass_over_sobol(study),
        ),
    ),
    concludes=("drivers", "agreement", "opposed", "levels"),
    answers=Question.DRIVERS,
)
