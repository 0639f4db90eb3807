"""What the Sobol indices depend on."""

from typing import TYPE_CHECKING, Self

from hatgsa.analyses.contract import Cost
from hatgsa.analyses.settings import Analysed

if TYPE_CHECKING:
    from hatgsa.study.study import Study


class SobolSettings(Analysed):
    samples: int

    @classmethod
    def of(cls, study: "Study") -> Self:
        return cls(**dict(Analysed.of(study)), samples=study.spec.sobol.samples)


def sobol_cost(study: "Study") -> Cost:
    runs = study.spec.sobol.samples * study.sobol_width
    values = runs * len(study.outputs)
    return Cost(2e-7 * values, 4 * runs + min(4 * values, 2**25))
