"""The expected value of perfect information, by regression (Strong, Oakley and Brennan 2014)."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.stats import rankdata

from hatgsa.indices.spread import Z95

# These are empirical choices.
_FOLDS = 10  # The cross-validation has this many folds.
_MAX_SPLINE_PIECES = 12
_MAX_RUNS_FOR_MAIN_EFFECTS = 2**14
_RUNS_PER_COEFFICIENT = 20  # With fewer runs, the main effects are not removed.
_END_DIVISOR = 20  # An end of a parameter's range is the outer twentieth of its runs.
_SINGULAR_RTOL = 1e-10

_CUBIC_TERMS = 4
_RULE_OF_THREE = 3  # An event unseen in n trials has a chance below 3/n, with 95% confidence.


@dataclass(frozen=True)
class InformationValue:
    """The fall in expected loss from learning something before choosing, with its 95% interval.

    `if_low` and `if_high` are the places of the best choices at the two ends of the parameter's
    range. They are -1 for the value of learning every parameter.
    """

    value: float
    low: float
    high: float
    if_low: int = -1
    if_high: int = -1


def _splines(x: np.ndarray, pieces: int) -> np.ndarray:
    """Return a cubic B-spline basis of shape (runs, pieces + 3).

    The basis is in the ranks of `x`, so that each piece has the same number of runs.
    """
    knots = np.r_[0, 0, 0, np.linspace(0, 1, pieces + 1), 1, 1, 1]
    return BSpline.design_matrix((rankdata(x) - 0.5) / len(x), knots, 3).toarray()


def _solve_normal_equations(gram: np.ndarray, moments: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(gram, _SINGULAR_RTOL, hermitian=True) @ moments


def _main_effects(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Fit each column of `y` as a sum of one cubic in each row of `x`.

    The coefficients have shape (parameters, 4, columns). They are all 0 if the runs are too few.
    """
    used, shape = min(len(y), _MAX_RUNS_FOR_MAIN_EFFECTS), (len(x), _CUBIC_TERMS, y.shape[1])
    if used < _RUNS_PER_COEFFICIENT * _CUBIC_TERMS * len(x):
        return np.zeros(shape)
    basis = np.hstack([_cubic(row)[:used] for row in x])
    return _solve_normal_equations(basis.T @ basis, basis.T @ (y - y.mean(axis=0))[:used]).reshape(
        shape
    )


def _cubic(x: np.ndarray) -> np.ndarray:
    """Return a centred cubic basis in the ranks of `x`, of shape (runs, 4)."""
    basis = _splines(x, 1)
    return basis - basis.mean(axis=0)


def _without_main_effects(x: np.ndarray, y: np.ndarray, effects: np.ndarray) -> np.ndarray:
    return y - sum(_cubic(row) @ effect for row, effect in zip(x, effects, strict=True))


def value_of_information(
    x: np.ndarray, losses: np.ndarray, latin_hypercube: bool = True, ess_fraction: float = 1
) -> list[InformationValue]:
    """Estimate the EVPPI of each parameter, followed by the EVPI of all of them together.

    `x` has shape (parameters, runs), and `losses` has shape (runs, choices).

    The losses are regressed on one parameter at a time. The in-sample estimate is biased upwards,
    because it fits noise. The cross-validated one is biased downwards, because its decision rule is
    not the best. We report their mean, with an interval that includes both.

    If the runs are a whole `latin_hypercube`, the inputs are independent, so the main effects of
    the other parameters are only noise and are removed first. Additive effects also contribute no
    sampling error in such a design (Owen 1992).
    """
    runs, each_run = len(losses), np.arange(len(losses))
    gains = losses[:, [losses.mean(axis=0).argmin()]] - losses
    scale = np.abs(gains).max() or 1.0
    gains, folds = gains / scale, np.random.default_rng(0).permutation(runs) % _FOLDS
    in_sample, cross_validated, end_choices = [], [], []
    effects = _main_effects(x, gains) * latin_hypercube
    perfect, rest = gains.max(axis=1), _without_main_effects(x, gains, effects)
    for row, effect in zip(x, effects, strict=True):
        gains = rest + _cubic(row) @ effect
        basis = _splines(row, int(np.clip(runs ** (1 / 3) / 2, 1, _MAX_SPLINE_PIECES)))
        gram, moments = basis.T @ basis, basis.T @ gains
        fitted, out_of_fold = basis @ _solve_normal_equations(gram, moments), np.empty_like(gains)
        for fold in range(_FOLDS):
            fold_basis = basis[held_out := folds == fold]
            out_of_fold[held_out] = fold_basis @ _solve_normal_equations(
                gram - fold_basis.T @ fold_basis, moments - fold_basis.T @ gains[held_out]
            )
        in_sample.append(fitted.max(axis=1).mean())
        cross_validated.append(gains[each_run, out_of_fold.argmax(axis=1)])
        order, tail = np.argsort(row, kind="stable"), max(1, runs // _END_DIVISOR)
        end_choices.append(
            [int(gains[end].mean(axis=0).argmax()) for end in (order[:tail], order[-tail:])]
        )
    means = np.column_stack([*cross_validated, perfect])
    residuals = _without_main_effects(x, means, _main_effects(x, means) * latin_hypercube)
    # Fitting the main effects uses at most one degree of freedom for every 20 runs.
    freedom = max(runs - _CUBIC_TERMS * len(x), (1 - 1 / _RUNS_PER_COEFFICIENT) * runs)
    margins = Z95 * residuals.std(axis=0) / np.sqrt(ess_fraction * freedom)
    # Runs in which another choice wins may be too rare to have been drawn.
    unseen_gain = _RULE_OF_THREE / (ess_fraction * runs) * losses.std(axis=0).max() / scale
    evpi = perfect.mean()
    evpi_high = evpi + margins[-1] + unseen_gain
    values = []
    for above, below, margin, choices in zip(
        in_sample, map(np.mean, cross_validated), margins, end_choices, strict=False
    ):
        below, above = np.sort([below, above])
        value = np.clip((below + above) / 2, 0, evpi)
        low, high = np.clip(
            [below - margin, above + margin + unseen_gain], [0, value], [value, evpi_high]
        )
        values.append(InformationValue(scale * value, scale * low, scale * high, *choices))
    return [
        *values,
        InformationValue(scale * evpi, scale * max(0, evpi - margins[-1]), scale * evpi_high),
    ]
