"""The settings of the baseline. They leave out the ranges, so editing one does not redo it."""

from typing import TYPE_CHECKING, Self

from hatgsa.steps.settings import ModelSettings, baseline_only, equations

if TYPE_CHECKING:
    from hatgsa.study.study import Study


class BaselineSettings(ModelSettings):
    outputs: list[str]

    @classmethod
    def of(cls, study: "Study") -> Self:
        spec = equations(study, baseline_only(study))
        return cls(spec=spec, outputs=study.outputs, long_run=study.long_run)
