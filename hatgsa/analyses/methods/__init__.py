"""What is the model, and how was it analysed? Its formulas and the methods paragraph."""

from pathlib import Path

from hatgsa.analyses.methods.settings import FormulaSettings
from hatgsa.steps.contract import Analysis, Cost, Step

ANALYSIS = Analysis(
    __name__,
    (
        Step(
            "derive_formulas",
            f"{__name__}.compute",
            FormulaSettings,
            tables=("formulas", "r0_formulas", "derivation"),
            cost=lambda study, pilot: Cost(),
            code=(Path(__file__).with_name("symbolic.py"),),
        ),
    ),
)
