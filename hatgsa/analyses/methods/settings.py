"""The formulas depend on no value but the times of switches, so other parameters are set to 1."""

from typing import TYPE_CHECKING, Self

from hatgsa.analyses.methods.regime import timing_parameters
from hatgsa.model.schema import ParameterSpec
from hatgsa.steps.settings import ModelSettings, baseline_only, equations

if TYPE_CHECKING:
    from hatgsa.study.study import Study


class FormulaSettings(ModelSettings):
    @classmethod
    def of(cls, study: "Study") -> Self:
        ones = dict.fromkeys(study.model.parameters, ParameterSpec(value=1))
        baseline, timing = baseline_only(study), timing_parameters(study.model)
        return cls(spec=equations(study, ones | {name: baseline[name] for name in timing}))
