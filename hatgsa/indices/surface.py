"""A sparse polynomial surrogate, whose terms serve for a regression on any subset of inputs."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

Term = tuple[tuple[int, int], ...]
"""A product of polynomials. Each pair holds the place of an input and its degree less one."""

# These are empirical choices.
_MAX_DEGREE = 10
_FLAT_KURTOSIS = 2.4  # This lies between the uniform distribution's 1.8 and the normal's 3.
_MAX_DEGREE_IF_PEAKED = 4  # This applies to an input whose kurtosis is higher.
_MAX_KURTOSIS, _MAX_SKEWNESS = 4, 0.8  # Beyond either, an input is replaced by its normal scores.
_STARTING_DEGREES = 3
_ROUNDS, _TERMS_PER_ROUND = 5, 32
_MIN_SQUARED_T = 12  # A term is added only if the square of its t statistic reaches this.
_NEGLIGIBLE = 1e-9  # This serves as the ridge, and as the share of variance that counts as none.


@dataclass(frozen=True)
class Basis:
    """Polynomials of each input that are orthonormal over the sample.

    `polynomials` has shape (inputs, degrees, runs). It is 0 beyond an input's highest degree.
    """

    polynomials: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray) -> "Basis":
        """Build the basis for `x`, which has shape (inputs, runs)."""
        polynomials = np.zeros((len(x), _MAX_DEGREE, x.shape[1]))
        for row, of_input in zip(x, polynomials, strict=True):
            if not np.ptp(row):
                continue
            t = stats.zscore((row - row.min()) / np.ptp(row))
            # The few runs in a long tail would otherwise dominate every power.
            if np.mean(t**4) > _MAX_KURTOSIS or abs(np.mean(t**3)) > _MAX_SKEWNESS:
                t = stats.zscore(special.ndtri((stats.rankdata(row) - 0.5) / len(row)))
            limit = _MAX_DEGREE if np.mean(t**4) < _FLAT_KURTOSIS else _MAX_DEGREE_IF_PEAKED
            degree = min(limit, len(np.unique(t)) - 1)
            powers = np.polynomial.legendre.legvander(t / np.abs(t).max(), degree)
            of_input[:degree] = np.linalg.qr(powers)[0][:, 1:].T * np.sqrt(len(t))
        return cls(polynomials)

    def columns(self, terms: list[Term]) -> np.ndarray:
        """Return the value of each term in each run, with shape (terms, runs)."""
        values = np.ones((len(terms), self.polynomials.shape[2]))
        for row, term in zip(values, terms, strict=True):
            for place, degree in term:
                row *= self.polynomials[place, degree]
        return values

    def select_terms(self, y: np.ndarray, max_terms: int, inflation: float) -> list[Term]:
        """Choose terms by forward selection, starting with the constant and low main effects.

        Each round multiplies the terms so far by one more polynomial, and keeps the products that
        best follow the residuals. It also keeps some that follow `y` itself, because they can stand
        in for a correlated input that a subset lacks. `inflation` is the number of runs for each
        independent one.
        """
        inputs, _, runs = self.polynomials.shape
        flat = self.polynomials.reshape(-1, runs)
        first = range(min(_STARTING_DEGREES, max(1, max_terms // (2 * inputs))))
        terms: list[Term] = [
            (),
            *(((i, d),) for i in range(inputs) for d in first if self.polynomials[i, d].any()),
        ]
        squares = flat**2
        for _ in range(_ROUNDS):
            columns, before = self.columns(terms), len(terms)
            residuals = y - least_squares(columns, y) @ columns
            sizes = columns**2 @ squares.T + _NEGLIGIBLE
            for target in (
                (y - y.mean(), residuals)
                if np.var(residuals) > _NEGLIGIBLE * np.var(y)
                else (y - y.mean(),)
            ):
                scores = ((columns * target) @ flat.T) ** 2 / sizes / np.var(target)
                room = min(
                    max_terms - len(terms),
                    _TERMS_PER_ROUND if target is residuals else _TERMS_PER_ROUND // 2,
                )
                terms += _best_extensions(terms, scores / inflation, room)
            if len(terms) == before:
                break
        return terms


def _best_extensions(terms: list[Term], scores: np.ndarray, room: int) -> list[Term]:
    """Return up to `room` new terms. `scores` has shape (terms, inputs × degrees)."""
    chosen: list[Term] = []
    for place in np.argsort(-scores, axis=None, kind="stable"):
        parent, factor = divmod(int(place), scores.shape[1])
        if len(chosen) >= room or scores[parent, factor] < _MIN_SQUARED_T:
            break
        term = tuple(sorted([*terms[parent], divmod(factor, _MAX_DEGREE)]))
        if len(dict(term)) == len(term) and term not in terms and term not in chosen:
            chosen.append(term)
    return chosen


def least_squares(columns: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the coefficients of `y` on `columns`, which has shape (terms, runs)."""
    return np.linalg.solve(with_ridge(columns @ columns.T), columns @ y)


def with_ridge(gram: np.ndarray) -> np.ndarray:
    """Add a ridge just large enough to solve for inputs that add up to a constant."""
    return gram + _NEGLIGIBLE * np.diag(np.diag(gram) + 1)
