"""The part of a study that a step uses. It sees nothing else, and is redone if that changes."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Self

from pydantic import BaseModel, ConfigDict

from hatgsa.model.schema import ControlSpec, ModelSpec, ParameterSpec

if TYPE_CHECKING:
    from hatgsa.dynamics.ensemble import Engine
    from hatgsa.model.model import Model
    from hatgsa.study.study import Study


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @classmethod
    def of(cls, study: "Study") -> Self:
        raise NotImplementedError


class Seeded(Settings):
    seed: int

    def seed_for(self, purpose: str) -> int:
        from hatgsa.sampling.designs import derive_seed

        return derive_seed(self.seed, purpose)


class Modelled(Settings):
    spec: ModelSpec

    @cached_property
    def model(self) -> "Model":
        from hatgsa.model.build import build_model

        return build_model(self.spec)

    @cached_property
    def engine(self) -> "Engine":
        from hatgsa.dynamics.ensemble import Engine

        return Engine(self.model)


class Analysed(Seeded):
    """For a step that works on finished runs."""

    outputs: list[str]
    drop_undefined: bool

    @classmethod
    def of(cls, study: "Study") -> Self:
        return cls(seed=study.seed, outputs=study.outputs, drop_undefined=study.spec.drop_undefined)


class Solved(Analysed, Modelled):
    """For a step that makes runs of its own."""

    @classmethod
    def of(cls, study: "Study") -> Self:
        return cls(**dict(Analysed.of(study)), spec=equations(study))


def without_prose(study: "Study") -> dict[str, ParameterSpec]:
    prose = dict.fromkeys(("unit", "description", "source"))
    return {name: p.model_copy(update=prose) for name, p in study.model.spec.parameters.items()}


def baseline_only(study: "Study") -> dict[str, ParameterSpec]:
    return {name: ParameterSpec(value=p.value) for name, p in study.model.parameters.items()}


def equations(
    study: "Study", parameters: Mapping[str, ParameterSpec] | None = None, controlled: bool = False
) -> ModelSpec:
    """The model without what changes no number, and with other `parameters` if they are given.

    Outside optimal control every control is 0, so its limit and weight change nothing.
    """
    spec = study.model.spec
    controls = {
        name: ControlSpec(max=c.max, weight=c.weight)
        if controlled
        else ControlSpec(max=1, weight=1)
        for name, c in spec.controls.items()
    }
    return spec.model_copy(
        update={
            **dict.fromkeys(("title", "source", "time_unit", "published")),
            "parameters": without_prose(study) if parameters is None else dict(parameters),
            "outputs": spec.formulas("outputs"),
            "controls": controls,
            "burden": "1" if controls and not controlled else spec.burden,
        }
    )
