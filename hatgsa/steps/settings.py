"""The part of a study that a step uses. A step sees nothing else, and is redone if it changes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Self

from pydantic import BaseModel, ConfigDict

from hatgsa.model.schema import ControlSpec, ModelSpec, ParameterSpec
from hatgsa.reading.validation import S
from hatgsa.sampling.joint import Joint

if TYPE_CHECKING:
    from hatgsa.dynamics.engine import Engine
    from hatgsa.model.model import Model
    from hatgsa.study.study import Study


class Settings(BaseModel):
    """The base of every step's settings. Their fields are hashed into the step's key."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @classmethod
    def of(cls, study: "Study") -> Self:
        """Take these settings from a study."""
        raise NotImplementedError


class SeedSettings(Settings):
    """The settings of a step that draws random numbers."""

    seed: int
    joint: Joint = Joint()

    def seed_for(self, purpose: str) -> int:
        from hatgsa.sampling.designs import derive_seed

        return derive_seed(self.seed, purpose)


class ModelSettings(Settings):
    """The settings of a step that needs the model, which is built when it is first used."""

    spec: ModelSpec
    long_run: bool = True

    @cached_property
    def _built(self) -> "_Built":
        return _shared(repr(self.spec.model_dump()), self.long_run)

    @property
    def model(self) -> "Model":
        from hatgsa.model.build import build_model

        self._built.model = self._built.model or build_model(self.spec)
        return self._built.model

    @property
    def engine(self) -> "Engine":
        from hatgsa.dynamics.engine import Engine

        self._built.engine = self._built.engine or Engine(self.model, self.long_run)
        return self._built.engine


@dataclass
class _Built:
    model: "Model | None" = None
    engine: "Engine | None" = None


@lru_cache(maxsize=8)
def _shared(spec: str, long_run: bool) -> _Built:
    """Return the cache for these equations, which all the steps in a process share."""
    return _Built()


class AnalysisSettings(SeedSettings):
    """The settings of a step that analyses finished runs."""

    outputs: list[str]
    drop_undefined: bool

    @classmethod
    def of(cls, study: "Study") -> Self:
        return cls(
            seed=study.seed,
            joint=study.joint,
            outputs=study.outputs,
            drop_undefined=study.spec.drop_undefined,
        )


class SolverSettings(AnalysisSettings, ModelSettings):
    """The settings of a step that also makes runs of its own."""

    @classmethod
    def of(cls, study: "Study") -> Self:
        return cls(
            **dict(AnalysisSettings.of(study)), spec=equations(study), long_run=study.long_run
        )


def bare(entries: Mapping[str, S]) -> dict[str, S]:
    """Return the entries without their prose, such as units, which changes no number."""
    prose = {"unit", "description", "source", "symbol"}
    return {
        name: x.model_copy(update=dict.fromkeys(prose & type(x).model_fields.keys()))
        for name, x in entries.items()
    }


def without_prose(study: "Study") -> dict[str, ParameterSpec]:
    return bare(study.model.spec.parameters)


def baseline_only(study: "Study") -> dict[str, ParameterSpec]:
    """Return every parameter fixed at its baseline value."""
    return {name: ParameterSpec(value=p.value) for name, p in study.model.parameters.items()}


def equations(
    study: "Study", parameters: Mapping[str, ParameterSpec] | None = None, controlled: bool = False
) -> ModelSpec:
    """Return the model without the entries that change no number, so editing them reruns nothing.

    `parameters` replace the model's own, if they are given. Unless the step is `controlled`, every
    control is 0, so the controls' limits and weights and the burden are also left out.
    """
    spec = study.model.spec
    controls = {
        name: ControlSpec(min=c.min, max=c.max, weight=c.weight)
        if controlled
        else ControlSpec(max=1, weight=1)
        for name, c in spec.controls.items()
    }
    return spec.model_copy(
        update={
            **dict.fromkeys(("title", "source", "time_unit", "published")),
            **{"symbols": {}, "unexpanded": {}},
            "parameters": without_prose(study) if parameters is None else dict(parameters),
            "outputs": spec.formulas("outputs") | bare(spec.timed_outputs),
            **{"series": bare(spec.series), "pulses": bare(spec.pulses)},
            "controls": controls,
            "burden": "1" if controls and not controlled else spec.burden,
        }
    )
