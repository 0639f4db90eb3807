"""Dependent inputs: a Gaussian copula, Dirichlet shares, and the rows of a posterior sample."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ConfigDict

from hatgsa.errors import InputError, Problem
from hatgsa.files import checksum
from hatgsa.model.parameter import Parameter
from hatgsa.sampling.distributions import draw

_MIN_TAIL = 1e-15  # Probabilities stay this far from 0 and 1, where a normal score is infinite.
_TINY = 1e-300  # This keeps a sum of gamma variates above 0 if they all underflow.


class _Frozen(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Dirichlet(_Frozen):
    """Parameters that add up to `total`, with the concentration of each in `alphas`."""

    alphas: dict[str, float]
    total: float


class Draws(_Frozen):
    """A description of a posterior sample, which is read only when its values are needed.

    Attributes:
        files: The checksum of each file, by path, including any CODA index.
        columns: The name of the column for each parameter.
        rows: The number of rows in all the files.
        inflation: The number of rows for each independent one.
        left: The columns that match no parameter.
    """

    files: dict[str, str]
    columns: dict[str, str]
    rows: int
    inflation: float
    left: list[str]

    @cached_property
    def values(self) -> dict[str, np.ndarray]:
        """Each parameter's values, of shape (rows,), with the files joined end to end."""
        from hatgsa.reading.draws.files import read_draws  # It imports pandas, which is slow.

        for file in (x for x, digest in self.files.items() if checksum(Path(x)) != digest):
            raise InputError(Problem("was edited meanwhile", "run the same command again", file))
        tables = read_draws([Path(file) for file in self.files])[0].values()
        return {
            name: np.concatenate([table[column].to_numpy(dtype=float) for table in tables])
            for name, column in self.columns.items()
        }


class Joint(_Frozen):
    """How a study's inputs depend on one another. It is false if they are all independent.

    Attributes:
        correlations: Pairs of parameters, each with its Spearman rank correlation.
        require: The conditions that a run must meet to be kept.
        ess_fraction: The effective sample size divided by the number of runs.
        no_sobol: Why there are no Sobol indices, or "" if there are.
    """

    correlations: list[tuple[str, str, float]] = []
    shares: list[Dirichlet] = []
    draws: Draws | None = None
    require: list[str] = []
    ess_fraction: float = 1
    no_sobol: str = ""

    def __bool__(self) -> bool:
        return bool(self.correlations or self.shares or self.draws or self.require)

    @property
    def replaced(self) -> dict[str, str]:
        """For each parameter whose own distribution is not used, the name of what replaces it."""
        sources = {name: "dirichlet" for each in self.shares for name in each.alphas}
        return sources | dict.fromkeys(self.draws.columns if self.draws else (), "draws")

    @property
    def summed(self) -> list[list[str]]:
        """The sets of parameters that have a fixed sum."""
        return [list(each.alphas) for each in self.shares]

    @property
    def correlated(self) -> list[list[str]]:
        """The sets of parameters that correlations connect, directly or through others."""
        sets: list[list[str]] = []
        for *pair, _ in self.correlations:
            joined = [x for x in sets if set(x) & set(pair)]
            sets = [x for x in sets if x not in joined]
            sets.append(list(dict.fromkeys(str(name) for x in (*joined, pair) for name in x)))
        return sets

    @property
    def sets(self) -> list[list[str]]:
        """The dependent sets. Until `require` is applied, each is independent of all else."""
        drawn = [list(self.draws.columns)] if self.draws else []
        return [*self.correlated, *self.summed, *drawn]

    def copula(self, names: list[str]) -> np.ndarray:
        """Return the copula's correlation matrix for those parameters.

        Normal scores with the correlation 2·sin(π·r / 6) have the rank correlation r.
        """
        matrix = np.eye(len(names))
        for a, b, rank in self.correlations:
            if a in names:
                i, j = names.index(a), names.index(b)
                matrix[i, j] = matrix[j, i] = 2 * np.sin(np.pi * rank / 6)
        return matrix

    def draw(
        self, parameters: Mapping[str, Parameter], unit: np.ndarray, rows: np.ndarray | None = None
    ) -> dict[str, np.ndarray]:
        """Return dependent values by name, from independent ones of shape (runs, parameters).

        `rows` says which row of the posterior sample each run takes. Without it, the column of
        `unit` for the sample's first parameter chooses the row.
        """
        if not self.sets:
            return draw(parameters, unit)
        from scipy import special

        place, unit = list(parameters).index, np.clip(unit, _MIN_TAIL, 1 - _MIN_TAIL)
        for names in self.correlated:
            columns = list(map(place, names))
            factor = np.linalg.cholesky(self.copula(names))
            scores = special.ndtri(unit[:, columns])
            unit[:, columns] = special.ndtr(
                sum(np.outer(*x) for x in zip(scores.T, factor.T, strict=True))
            )
        values = draw(parameters, unit)
        for each in self.shares:
            gammas = {
                x: special.gammaincinv(a, unit[:, place(x)]) + _TINY for x, a in each.alphas.items()
            }
            values |= {x: each.total * (size / sum(gammas.values())) for x, size in gammas.items()}
        if self.draws:
            if rows is None:
                rows = (unit[:, place(next(iter(self.draws.columns)))] * self.draws.rows).astype(
                    int
                )
            values |= {name: column[rows] for name, column in self.draws.values.items()}
        return values
