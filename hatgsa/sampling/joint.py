"""Inputs that are not independent: a Gaussian copula, shares of a whole, and rows of a fit."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ConfigDict

from hatgsa.errors import InputError, Problem
from hatgsa.files import checksum
from hatgsa.model.parameter import Parameter
from hatgsa.sampling.distributions import draw

_EDGE = 1e-15


class _Fixed(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Dirichlet(_Fixed):
    alphas: dict[str, float]
    total: float


class Draws(_Fixed):
    files: dict[str, str]  # their checksums, by path
    columns: dict[str, str]  # by parameter
    rows: int
    inflation: float  # rows for each independent one
    left: list[str]  # the columns that match no parameter

    @cached_property
    def values(self) -> dict[str, np.ndarray]:
        from hatgsa.reading.draws import read_draws  # pandas is slow to import

        for file in (x for x, digest in self.files.items() if checksum(Path(x)) != digest):
            raise InputError(Problem("was edited meanwhile", "run the same command again", file))
        tables = [read_draws(Path(file)) for file in self.files]
        return {
            name: np.concatenate([table[column].to_numpy(dtype=float) for table in tables])
            for name, column in self.columns.items()
        }


class Joint(_Fixed):
    correlations: list[tuple[str, str, float]] = []
    shares: list[Dirichlet] = []
    draws: Draws | None = None
    require: list[str] = []
    worth: float = 1  # of one run, beside an independent one
    no_sobol: str = ""  # why there are no Sobol indices

    def __bool__(self) -> bool:
        return bool(self.correlations or self.shares or self.draws or self.require)

    @property
    def replaced(self) -> dict[str, str]:
        """The parameters whose own distribution is not used, and what is."""
        found = {name: "dirichlet" for each in self.shares for name in each.alphas}
        return found | dict.fromkeys(self.draws.columns if self.draws else (), "draws")

    @property
    def summed(self) -> list[list[str]]:
        return [list(each.alphas) for each in self.shares]

    @property
    def correlated(self) -> list[list[str]]:
        sets: list[list[str]] = []
        for *pair, _ in self.correlations:
            joined = [x for x in sets if set(x) & set(pair)]
            sets = [x for x in sets if x not in joined]
            sets.append(list(dict.fromkeys(str(name) for x in (*joined, pair) for name in x)))
        return sets

    @property
    def sets(self) -> list[list[str]]:
        """Before `require`, each is independent of all else."""
        drawn = [list(self.draws.columns)] if self.draws else []
        return [*self.correlated, *self.summed, *drawn]

    def copula(self, names: list[str]) -> np.ndarray:
        """The correlations of normal scores that give those of the ranks."""
        matrix = np.eye(len(names))
        for a, b, rank in self.correlations:
            if a in names:
                i, j = names.index(a), names.index(b)
                matrix[i, j] = matrix[j, i] = 2 * np.sin(np.pi * rank / 6)
        return matrix

    def draw(
        self, parameters: Mapping[str, Parameter], unit: np.ndarray, rows: np.ndarray | None = None
    ) -> dict[str, np.ndarray]:
        """From independent columns, one for each parameter. `rows` are of the draws, if chosen."""
        if not self.sets:
            return draw(parameters, unit)
        from scipy import special

        place, unit = list(parameters).index, np.clip(unit, _EDGE, 1 - _EDGE)
        for names in self.correlated:
            own = list(map(place, names))
            factor = np.linalg.cholesky(self.copula(names))
            scores = special.ndtri(unit[:, own])
            unit[:, own] = special.ndtr(
                sum(np.outer(*x) for x in zip(scores.T, factor.T, strict=True))
            )
        values = draw(parameters, unit)
        for each in self.shares:
            sizes = {
                x: special.gammaincinv(a, unit[:, place(x)]) + 1e-300
                for x, a in each.alphas.items()
            }
            values |= {x: each.total * (size / sum(sizes.values())) for x, size in sizes.items()}
        if self.draws:
            if rows is None:
                rows = (unit[:, place(next(iter(self.draws.columns)))] * self.draws.rows).astype(
                    int
                )
            values |= {name: column[rows] for name, column in self.draws.values.items()}
        return values
