"""Stages 1 and 2, on which the analyses build: the two designs, and their runs."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hatgsa.model.parameter import Parameter, resolve_parameter
from hatgsa.model.schema import ParameterSpec
from hatgsa.reasons import STATUSES, as_text, encode
from hatgsa.sampling.designs import Saltelli, latin_hypercube, nested_hypercube
from hatgsa.steps.acceptance import Required
from hatgsa.steps.given import CAUSES, REASON
from hatgsa.steps.settings import (
    ModelSettings,
    SeedSettings,
    baseline_only,
    equations,
    without_prose,
)
from hatgsa.steps.work import Arrays

if TYPE_CHECKING:
    from hatgsa.study.study import Study

_CANDIDATES = 1024  # Under `require`, runs are drawn and tested in hypercubes of this size.

Categorical = tuple[np.ndarray, list[str]]
"""A column of text, as a code for each run and the word for each code."""


class _Drawing(SeedSettings):
    parameters: dict[str, ParameterSpec]
    versions: list[str]  # A new version of a library may draw other numbers from the seed.

    @classmethod
    def of(cls, study: "Study") -> Self:
        entries = without_prose(study)
        return cls(
            seed=study.seed,
            joint=study.joint,
            parameters={name: entries[name] for name in study.model.varied},
            versions=[version(package) for package in ("numpy", "scipy", "SALib")],
        )

    @property
    def varied(self) -> dict[str, Parameter]:
        return {name: resolve_parameter(entry) for name, entry in self.parameters.items()}


class LhsDesign(_Drawing):
    """The Latin hypercube."""

    samples: int
    first: int | None  # Under `auto`, this is the size that is doubled.
    required: Required | None = None

    @classmethod
    def of(cls, study: "Study") -> Self:
        return cls(
            **dict(_Drawing.of(study)),
            samples=study.most("lhs"),
            first=min(study.sizes_to_try("lhs"), default=None),
            required=Required.of(study) if study.joint.require else None,
        )

    def _unit(self, columns: int, purpose: str) -> np.ndarray:
        first = self.first or self.samples
        return nested_hypercube(columns, first, self.samples, self.seed_for(purpose))

    def shares(self, names: Sequence[str]) -> Arrays:
        """Return each one's quantile in every run. One that is not varied is seeded by name."""
        varied = dict(zip(self.parameters, self._unit(len(self.parameters), "lhs").T, strict=True))
        return {x: varied[x] if x in varied else self._unit(1, f"lhs of {x}")[:, 0] for x in names}

    def draw(self) -> tuple[Arrays, dict[str, Any]]:
        """Return the parameters, and a record of how they were drawn."""
        names, seed = list(self.parameters), self.seed_for("lhs")
        record = {"design": "lhs", "parameters": names, "seed": seed, "runs": self.samples}
        if self.required:
            values, counts = self.required.keep(self.candidates(), self.samples)
            return values, record | {"accepted": counts}
        rows = self._order()[: self.samples] if self.joint.draws else None
        return self.joint.draw(self.varied, self._unit(len(names), "lhs"), rows), record

    def _order(self) -> np.ndarray:
        """Shuffle the rows of `draws`, so that the first runs are a fair sample of them all."""
        assert self.joint.draws
        return np.random.default_rng(self.seed_for("draws")).permutation(self.joint.draws.rows)

    def candidates(self) -> Iterator[Arrays]:
        """Yield one hypercube after another: for ever, or until the draws run out."""
        order, size = self._order() if self.joint.draws else None, _CANDIDATES
        for batch in itertools.count():
            rows = None if order is None else order[batch * size : (batch + 1) * size]
            if rows is not None and not len(rows):
                return
            unit = latin_hypercube(len(self.parameters), size, self.seed_for(f"candidates {batch}"))
            yield self.joint.draw(self.varied, unit if rows is None else unit[: len(rows)], rows)


class SobolDesign(_Drawing):
    """The Sobol design. It has no size, since a smaller design is the start of a larger one."""

    factors: dict[str, list[str]]
    second_order: bool

    @classmethod
    def of(cls, study: "Study") -> Self:
        second_order = study.spec.sobol.second_order
        return cls(**dict(_Drawing.of(study)), factors=study.crossed, second_order=second_order)

    @property
    def layout(self) -> Saltelli:
        seed = self.seed_for("sobol")
        return Saltelli(list(self.parameters), self.factors, self.second_order, seed)

    def draw(self, blocks: range) -> tuple[Arrays, dict[str, Any]]:
        """Return the matrices A and B, from which every run follows, and a record of the layout."""
        columns = {
            f"{matrix}:{name}": values
            for matrix, unit in zip("AB", self.layout.base(blocks.start, blocks.stop), strict=True)
            for name, values in self.joint.draw(self.varied, unit).items()
        }
        span = [blocks.start, blocks.stop]
        return columns, {"design": "saltelli", "layout": asdict(self.layout), "blocks": span}


def sobol_runs(layout: Saltelli, base: Arrays) -> Arrays:
    """Return the parameters of every run, from the columns that `SobolDesign.draw` gives."""
    return {
        name: layout.expand(name, base[f"A:{name}"], base[f"B:{name}"])
        for name in layout.parameters
    }


class Ensemble(ModelSettings):
    """The model as the runs of a design need it."""

    @classmethod
    def of(cls, study: "Study") -> Self:
        return cls(spec=equations(study, baseline_only(study)), long_run=study.long_run)

    def run(self, values: Arrays, n_jobs: int) -> tuple[Arrays, dict[str, Categorical]]:
        """Return the outputs, and the `STATUS_COLUMNS`, of the runs with these parameters."""
        outcomes = self.engine.evaluate(values, len(next(iter(values.values()))), n_jobs)
        codes, reasons = outcomes.distinct_reasons()
        columns = {
            "status": (outcomes.status, list(STATUSES)),
            REASON: _categorical(codes, list(map(as_text, reasons))),
            CAUSES: _categorical(codes, list(map(encode, reasons))),
        }
        return outcomes.named(outcomes.names), columns


def _categorical(codes: np.ndarray, words: list[str]) -> Categorical:
    """Recode words[codes] with each word once, since two reasons may read the same."""
    distinct = sorted(set(words))
    return np.array([distinct.index(word) for word in words], dtype=np.int32)[codes], distinct
