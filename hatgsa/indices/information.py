"""What it is worth to learn a parameter before choosing (Strong, Oakley and Brennan 2014)."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.stats import rankdata

from hatgsa.indices.spread import Z95

_FOLDS = 10


@dataclass(frozen=True)
class Worth:
    """The fall in expected loss, its 95% interval, and the best choice at each end of the range."""

    value: float
    low: float
    high: float
    if_low: int = -1
    if_high: int = -1


def _splines(x: np.ndarray, pieces: int) -> np.ndarray:
    """Cubic, and in the ranks, so that no piece is left with a thin tail."""
    knots = np.r_[0, 0, 0, np.linspace(0, 1, pieces + 1), 1, 1, 1]
    return BSpline.design_matrix((rankdata(x) - 0.5) / len(x), knots, 3).toarray()


def _fit(gram: np.ndarray, moments: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(gram, 1e-10, hermitian=True) @ moments


def _main_effects(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Of each row of x on each column of y, as weights of one cubic; 0 if runs are too few."""
    few, shape = min(len(y), 2**14), (len(x), 4, y.shape[1])
    if few < 20 * 4 * len(x):
        return np.zeros(shape)
    basis = np.hstack([_cubic(row)[:few] for row in x])
    return _fit(basis.T @ basis, basis.T @ (y - y.mean(axis=0))[:few]).reshape(shape)


def _cubic(x: np.ndarray) -> np.ndarray:
    basis = _splines(x, 1)
    return basis - basis.mean(axis=0)


def _less(x: np.ndarray, y: np.ndarray, effects: np.ndarray) -> np.ndarray:
    return y - sum(_cubic(row) @ own for row, own in zip(x, effects, strict=True))


def worth_of_learning(
    x: np.ndarray, losses: np.ndarray, whole: bool = True, worth: float = 1
) -> list[Worth]:
    """For each row of `x`, and last for all of them (EVPI). `losses` is (runs, choices).

    Losses are regressed on one parameter. Choosing by the fit promises too much, as it fits noise;
    trying that rule on runs that it has not seen gives too little, as the rule is not the best.
    The value is midway between the two, and its interval takes in both.

    A `whole` Latin hypercube has independent inputs, so the others' main effects are only noise and
    are taken out first. Nor does what is additive in them add to its error (Owen 1992).
    """
    runs, every = len(losses), np.arange(len(losses))
    gains = losses[:, [losses.mean(axis=0).argmin()]] - losses
    scale = np.abs(gains).max() or 1.0
    gains, folds = gains / scale, np.random.default_rng(0).permutation(runs) % _FOLDS
    promised, tried, ends = [], [], []
    effects = _main_effects(x, gains) * whole
    perfect, rest = gains.max(axis=1), _less(x, gains, effects)
    for row, effect in zip(x, effects, strict=True):
        gains = rest + _cubic(row) @ effect
        basis = _splines(row, int(np.clip(runs ** (1 / 3) / 2, 1, 12)))
        gram, moments = basis.T @ basis, basis.T @ gains
        fitted, unseen = basis @ _fit(gram, moments), np.empty_like(gains)
        for fold in range(_FOLDS):
            own = basis[out := folds == fold]
            unseen[out] = own @ _fit(gram - own.T @ own, moments - own.T @ gains[out])
        promised.append(fitted.max(axis=1).mean())
        tried.append(gains[every, unseen.argmax(axis=1)])
        order, tail = np.argsort(row, kind="stable"), max(1, runs // 20)
        ends.append(
            [int(gains[some].mean(axis=0).argmax()) for some in (order[:tail], order[-tail:])]
        )
    means = np.column_stack([*tried, perfect])
    left = _less(x, means, _main_effects(x, means) * whole)
    margins = Z95 * left.std(axis=0) / np.sqrt(worth * max(runs - 4 * len(x), 0.95 * runs))
    # Runs in which another choice wins may be too rare to have been drawn.
    unseen_gain = 3 / (worth * runs) * losses.std(axis=0).max() / scale
    most = perfect.mean()
    top = most + margins[-1] + unseen_gain
    found = []
    for above, below, margin, choices in zip(
        promised, map(np.mean, tried), margins, ends, strict=False
    ):
        below, above = np.sort([below, above])
        value = np.clip((below + above) / 2, 0, most)
        low, high = np.clip(
            [below - margin, above + margin + unseen_gain], [0, value], [value, top]
        )
        found.append(Worth(scale * value, scale * low, scale * high, *choices))
    return [*found, Worth(scale * most, scale * max(0, most - margins[-1]), scale * top)]
