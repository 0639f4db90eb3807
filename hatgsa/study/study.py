"""A checked study."""

from dataclasses import dataclass, field, replace

from hatgsa.algebra.levels import TOGETHER, families, with_levels
from hatgsa.model.model import Model
from hatgsa.sampling.designs import block_width
from hatgsa.sampling.joint import Joint
from hatgsa.study.schema import LhsSpec, SobolSpec, StudySpec
from hatgsa.study.tables.account import Account

DESIGNS = ("lhs", "sobol")
# With fewer samples, an interval is too rough to stop on. The number is an empirical choice.
_MIN_AUTO_SAMPLES = 256


@dataclass(frozen=True)
class Study:
    """A study, with defaults filled into its `spec` and overrides applied to its `model`."""

    name: str
    model: Model
    spec: StudySpec
    chunk_size: int | None
    max_job_hours: float
    own_baseline: dict[str, float]  # These are the model file's values, which its paper used.
    # This holds the size that `samples: auto` has reached for each design.
    tried: tuple[tuple[str, int], ...] = ()
    account: Account | None = None  # This says how the parameter table was read, if there is one.
    joint: Joint = field(default_factory=Joint)
    # This is the model before `draws` or `shares` replaced any distribution.
    prior: Model | None = None
    # These are matplotlib's settings in the file that `figures.style` names.
    figure_style: dict[str, str] = field(default_factory=dict)

    def _design(self, design: str) -> LhsSpec | SobolSpec:
        return self.spec.lhs if design == "lhs" else self.spec.sobol

    def sizes_to_try(self, design: str) -> list[int]:
        """Return the sizes that `samples: auto` tries, or none if the design's size is fixed."""
        if (spec := self._design(design)).samples != "auto" or not self.most(design):
            return []
        least = _MIN_AUTO_SAMPLES
        if design == "lhs":
            least = max(least, 4 * len(self.model.varied))
        sizes = [1 << power for power in range(spec.max_samples.bit_length())]
        return [size for size in sizes if size >= least] or sizes[-1:]

    def most(self, design: str) -> int:
        """Return the largest number of samples that the design may reach."""
        if design == "sobol" and self.joint.no_sobol:
            return 0
        spec = self._design(design)
        return spec.max_samples if spec.samples == "auto" else spec.samples

    def size(self, design: str) -> int:
        return dict(self.tried).get(design) or min(
            self.sizes_to_try(design), default=self.most(design)
        )

    def sized(self, design: str, size: int) -> "Study":
        """Return the study with `samples: auto` at that size for the design."""
        return replace(self, tried=tuple((dict(self.tried) | {design: size}).items()))

    @property
    def lhs_runs(self) -> int:
        return self.size("lhs")

    @property
    def sobol_blocks(self) -> int:
        return self.size("sobol")

    @property
    def seed(self) -> int:
        assert self.spec.seed is not None
        return self.spec.seed

    @property
    def outputs(self) -> list[str]:
        """The outputs to analyse. The report leads with the first, which is R0 if there is one."""
        chosen = self.model.outputs if self.spec.outputs is None else self.spec.outputs
        named = with_levels(chosen, self.model.outputs)
        return list(dict.fromkeys(["R0", *named] if self.model.infected else named))

    @property
    def long_run(self) -> bool:
        return self.model.needs_long_run(self.outputs)

    @property
    def groups(self) -> dict[str, list[str]]:
        named = self.spec.sobol.groups.items()
        return {group: with_levels(members, self.model.varied) for group, members in named}

    @property
    def factors(self) -> dict[str, list[str]]:
        """The groups, and each varied parameter that is in none."""
        groups = self.groups
        grouped = {name for members in groups.values() for name in members}
        return groups | {name: [name] for name in self.model.varied if name not in grouped}

    @property
    def crossed(self) -> dict[str, list[str]]:
        """The factors of the Sobol design: `factors`, and each parameter's varied levels as one."""
        factors = self.factors
        existing = list(map(set, factors.values()))
        levels = (x for x in families(self.model.varied).items() if set(x[1]) not in existing)
        dependent = list(map(set, self.joint.sets))
        return factors | {
            name + TOGETHER: members
            for name, members in levels
            if len(members) > 1
            and all(x <= set(members) or x.isdisjoint(members) for x in dependent)
        }

    @property
    def sobol_width(self) -> int:
        return block_width(len(self.crossed), self.spec.sobol.second_order)
