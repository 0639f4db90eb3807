"""The key `shapley`."""

from typing import TYPE_CHECKING, Self

from hatgsa.model.schema import ParameterSpec
from hatgsa.steps.settings import SolverSettings, bare
from hatgsa.study.options import Option

if TYPE_CHECKING:
    from hatgsa.study.study import Study

OPTION: Option[bool] = Option("shapley", bool, False)


class ShapleySettings(SolverSettings):
    prior: dict[str, ParameterSpec]  # These varied parameters have a range of their own.
    runs: int  # This many runs are drawn from independent ranges.

    @classmethod
    def of(cls, study: "Study") -> Self:
        before = study.prior or study.model
        prior = {x: before.spec.parameters[x] for x in study.model.varied if x in before.varied}
        runs = min(study.lhs_runs, max(4096, 40 * len(study.model.varied)))
        return cls(**dict(SolverSettings.of(study)), prior=bare(prior), runs=runs)
