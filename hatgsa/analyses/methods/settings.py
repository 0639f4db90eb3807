"""The formulas depend on no value, so every parameter is set to 1 in this step's settings."""

from typing import TYPE_CHECKING, Self

from hatgsa.model.schema import ParameterSpec
from hatgsa.steps.settings import ModelSettings, equations

if TYPE_CHECKING:
    from hatgsa.study.study import Study


class FormulaSettings(ModelSettings):
    @classmethod
    def of(cls, study: "Study") -> Self:
        ones = dict.fromkeys(study.model.parameters, ParameterSpec(value=1))
        return cls(spec=equations(study, ones))
