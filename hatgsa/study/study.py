"""A checked study."""

import itertools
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
    own_baseline: dict[str, float]  # the model file's values, which are what its paper used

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

    @property
    def strategies(self) -> list[list[str]]:
        """No control, then each combination, with controls in the model's order."""
        controls = list(self.model.spec.controls)
        if self.spec.control and self.spec.control.strategies:
            listed = [members_of(strategy) for strategy in self.spec.control.strategies]
            chosen = [tuple(name for name in controls if name in members) for members in listed]
        else:
            sizes = range(1, len(controls) + 1)
            chosen = [c for size in sizes for c in itertools.combinations(controls, size)]
        return [list(strategy) for strategy in dict.fromkeys([(), *chosen])]


def members_of(strategy: list[str]) -> list[str]:
    return [name.strip() for part in strategy for name in part.split("+") if name.strip() != "none"]
