"""Which parameters drive each output? Sobol indices, beside PRCC and elasticities."""

from hatgsa.analyses.contract import Analysis, Step
from hatgsa.analyses.drivers.settings import SobolSettings, sobol_cost

ANALYSIS = Analysis(
    __name__,
    (
        Step(
            "analyse_sobol",
            f"{__name__}.compute",
            SobolSettings,
            needs=("run_lhs", "run_sobol"),
            tables=("sobol", "sobol_s2", "convergence_sobol", "undefined", "failures"),
            cost=lambda study, pilot: sobol_cost(study),
        ),
    ),
    concludes=("drivers", "agreement"),
)
