"""A checked study."""

from dataclasses import dataclass

from hatgsa.model.model import Model
from hatgsa.sampling.designs import block_width
from hatgsa.study.schema import StudySpec


@dataclass(frozen=True)
class Study:
    """In `spec` the defaults are filled in; `model` has the overrides applied."""

    name: str
    model: Model
    spec: StudySpec
    chunk_size: int | None
    max_job_hours: float
    own_baseline: dict[str, float]  # the model file's values, which are what its paper used

    @property
    def seed(self) -> int:
        assert self.spec.seed is not None
        return self.spec.seed

    @property
    def outputs(self) -> list[str]:
        chosen = self.model.outputs if self.spec.outputs is None else self.spec.outputs
        return list(dict.fromkeys(["R0", *chosen]))

    @property
    def factors(self) -> dict[str, list[str]]:
        """The groups, and each varied parameter that is in none."""
        groups = self.spec.sobol.groups
        grouped = {name for members in groups.values() for name in members}
        return groups | {name: [name] for name in self.model.varied if name not in grouped}

    @property
    def sobol_width(self) -> int:
        return block_width(len(self.factors), self.spec.sobol.second_order)
