"""A sparse polynomial surface, whose terms serve for a regression on any subset of the inputs."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

Term = tuple[tuple[int, int], ...]  # inputs and their degrees
_DEGREE = 10
_ROUNDS, _A_ROUND = 5, 32
_CLEAR = 12  # the square of a t statistic


@dataclass(frozen=True)
class Basis:
    """Orthonormal polynomials of each input, of shape (inputs, degrees, runs); 0 past its last."""

    polynomials: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray) -> "Basis":
        found = np.zeros((len(x), _DEGREE, x.shape[1]))
        for row, own in zip(x, found, strict=True):
            if not np.ptp(row):
                continue
            t = stats.zscore((row - row.min()) / np.ptp(row))
            if (
                np.mean(t**4) > 4 or abs(np.mean(t**3)) > 0.8
            ):  # a tail would hold every power's weight
                t = stats.zscore(special.ndtri((stats.rankdata(row) - 0.5) / len(row)))
            degree = min(_DEGREE if np.mean(t**4) < 2.4 else 4, len(np.unique(t)) - 1)
            powers = np.polynomial.legendre.legvander(t / np.abs(t).max(), degree)
            own[:degree] = np.linalg.qr(powers)[0][:, 1:].T * np.sqrt(len(t))
        return cls(found)

    def columns(self, terms: list[Term]) -> np.ndarray:
        found = np.ones((len(terms), self.polynomials.shape[2]))
        for row, term in zip(found, terms, strict=True):
            for place, degree in term:
                row *= self.polynomials[place, degree]
        return found

    def terms(self, y: np.ndarray, most: int, inflation: float) -> list[Term]:
        """The constant first. Terms are grown a factor at a time, for what the fit still lacks.

        Some are taken for following y itself: they stand in for an input that a subset lacks.
        """
        inputs, _, runs = self.polynomials.shape
        flat = self.polynomials.reshape(-1, runs)
        first = range(min(3, max(1, most // (2 * inputs))))
        terms: list[Term] = [
            (),
            *(((i, d),) for i in range(inputs) for d in first if self.polynomials[i, d].any()),
        ]
        squares = flat**2
        for _ in range(_ROUNDS):
            columns, before = self.columns(terms), len(terms)
            left = y - fitted(columns, y) @ columns
            sizes = columns**2 @ squares.T + 1e-9
            for target in (
                (y - y.mean(), left) if np.var(left) > 1e-9 * np.var(y) else (y - y.mean(),)
            ):
                scores = ((columns * target) @ flat.T) ** 2 / sizes / np.var(target)
                room = min(most - len(terms), _A_ROUND if target is left else _A_ROUND // 2)
                terms += _best(terms, scores / inflation, room)
            if len(terms) == before:
                break
        return terms


def _best(terms: list[Term], scores: np.ndarray, room: int) -> list[Term]:
    found: list[Term] = []
    for place in np.argsort(-scores, axis=None, kind="stable"):
        parent, factor = divmod(int(place), scores.shape[1])
        if len(found) >= room or scores[parent, factor] < _CLEAR:
            break
        term = tuple(sorted([*terms[parent], divmod(factor, _DEGREE)]))
        if len(dict(term)) == len(term) and term not in terms and term not in found:
            found.append(term)
    return found


def fitted(columns: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Least squares, with a ridge just large enough for inputs that add up to a constant."""
    gram = columns @ columns.T
    return np.linalg.solve(gram + 1e-9 * np.diag(np.diag(gram) + 1), columns @ y)
