"""The settings of the audit and of the runs with other ranges."""

from typing import TYPE_CHECKING, Self

from hatgsa.steps.settings import SolverSettings

if TYPE_CHECKING:
    from hatgsa.study.study import Study


class ProbeSettings(SolverSettings):
    runs: int  # This many runs are made under each choice of ranges.

    @classmethod
    def of(cls, study: "Study") -> Self:
        enough = max(2048, 10 * len(study.model.varied))
        return cls(**dict(SolverSettings.of(study)), runs=min(study.lhs_runs, enough))
