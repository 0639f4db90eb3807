"""The test by which `samples: auto` decides that a design is large enough."""

from typing import TYPE_CHECKING, Self

import numpy as np

from hatgsa.steps.given import Given
from hatgsa.steps.settings import SolverSettings

if TYPE_CHECKING:
    from hatgsa.study.study import Study


class SampleSizeTrial(SolverSettings):
    precision: float

    @classmethod
    def of(cls, study: "Study") -> Self:
        return cls(**dict(SolverSettings.of(study)), precision=study.spec.precision)

    def enough(self, design: str, given: Given) -> bool:
        """Return whether no index lacks runs and every half-width is within the precision."""
        from hatgsa.analyses.drivers.compute import sobol_of_outputs
        from hatgsa.analyses.uncertainty.compute import prcc_of_outputs
        from hatgsa.indices.notes import needs_more_runs
        from hatgsa.indices.precision import half_widths

        if design == "lhs":
            tables = list(prcc_of_outputs(self, given).values())
        else:
            indices = sobol_of_outputs(self, given)
            tables = [indices[name] for name in ("sobol", "sobol_s2", "sobol_log")]
        if any(needs_more_runs(table["note"]) for table in tables):
            return False
        return not any(np.any(half_widths(table) > self.precision) for table in tables)
