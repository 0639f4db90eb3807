"""What the thresholds depend on."""

from typing import TYPE_CHECKING, Self

from hatgsa.steps.settings import ModelSettings, equations

if TYPE_CHECKING:
    from hatgsa.study.study import Study


class ThresholdSettings(ModelSettings):
    runs: int  # The search for elimination uses this many runs of the Latin hypercube.

    @classmethod
    def of(cls, study: "Study") -> Self:
        most = 2048 if study.model.timeline.period else 8192  # A periodic R0 costs far more.
        return cls(spec=equations(study), runs=min(study.lhs_runs, most))
