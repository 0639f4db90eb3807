"""Shapley effects (Owen 2014; Song, Nelson and Staum 2016), estimated from a given sample.

A polynomial surrogate is fitted to the runs. The variance that a subset of the inputs explains is
that of a regression on the terms in those inputs alone. If the terms are sorted by the order in
which the inputs join the subset, one Cholesky factor gives all of these regressions.
"""

import itertools

import numpy as np
import pandas as pd
from scipy import linalg

from hatgsa.indices.jackknife import half_width
from hatgsa.indices.notes import Note, Reason
from hatgsa.indices.scaling import rescaled
from hatgsa.indices.screening import screen
from hatgsa.indices.surface import Basis, Term, least_squares, with_ridge
from hatgsa.sampling.chains import repeats

# These are empirical choices.
_MIN_FIT = 0.8  # The effects are withheld if the surrogate's held-out R² is lower.
_GROUPS, _HELD_OUT_GROUPS = 10, 2
_MAX_INPUTS_FOR_ALL_ORDERS = 5
_ORDER_PAIRS = 24  # With more inputs, this many orders are sampled, each with its reverse.
_JACKKNIFE_ORDERS = 12  # These are enough to see how the runs move the estimate.
_MAX_RUNS, _MAX_VALUES, _MAX_TERMS = 2**15, 2**20, 400
_RUNS_PER_INPUT = 20  # `_MAX_VALUES` never cuts the runs below this.
_RUNS_PER_TERM = 12
_NEW_TERM_RTOL = 1e-7  # A term with a smaller squared pivot is spanned by earlier terms.

_T_QUANTILE = 2.07  # This is Student's t at 97.5%, for `_ORDER_PAIRS` - 1 degrees of freedom.


def shapley_table(
    samples: pd.DataFrame,
    y: np.ndarray,
    *,
    error: float,
    drop_undefined: bool,
    ess_fraction: float = 1,
) -> pd.DataFrame:
    """Return each parameter's Shapley effect on `y`, which has shape (runs,).

    The rows must be in random order. `fit` is the share of the variance in held-out runs that the
    surrogate explains. The 95% interval combines a jackknife over groups of runs with the error
    from sampling the orders of the inputs.
    """
    usable, note = screen(y, error, drop_undefined)
    numbers = dict.fromkeys(("shapley", "low", "high", "first_order", "fit"), np.nan)
    table = pd.DataFrame({"parameter": samples.columns, **numbers, "note": note})
    if not usable:
        return table
    k, defined = samples.shape[1], np.flatnonzero(np.isfinite(y))
    used = defined[: min(_MAX_RUNS, max(_MAX_VALUES // k, _RUNS_PER_INPUT * k))]
    x, y = samples.to_numpy(dtype=float)[used], rescaled(y[used])[0]
    row_ids, repeated = repeats(x)
    inflation = max(repeated, 1 + (1 / ess_fraction - 1) * len(used) / len(defined))
    groups = row_ids % _GROUPS  # Copies of a row are never on both sides of a split.
    training = groups >= _HELD_OUT_GROUPS
    min_distinct_runs = 10 * (k + 4)  # This is an empirical choice.
    if row_ids.max() < min_distinct_runs or not (np.ptp(y[training]) and np.ptp(y[~training])):
        return table.assign(note=Note((Reason.TOO_FEW_DISTINCT_RUNS,)))
    y, basis = (y - y.mean()) / y.std(), Basis.of(x.T)
    max_terms = int(np.clip(row_ids.max() // _RUNS_PER_TERM, k + 1, max(_MAX_TERMS, 2 * k)))
    terms = Basis(basis.polynomials[:, :, training]).select_terms(y[training], max_terms, repeated)
    columns = basis.columns(terms)
    residuals = (
        y[~training] - least_squares(columns[:, training], y[training]) @ columns[:, ~training]
    )
    if (fit := 1 - np.mean(residuals**2) / np.var(y[~training])) < _MIN_FIT:
        return table.assign(fit=fit, note=Note((Reason.POOR_SURROGATE,), value=max(fit, 0)))

    terms_and_output = np.vstack([columns, y])
    parts = [
        terms_and_output[:, groups == group] @ terms_and_output[:, groups == group].T
        for group in range(_GROUPS)
    ]
    gram, orders = np.sum(parts, axis=0), _orders(k)
    gains = _marginal_gains(gram, terms, orders, repeated)
    jackknife_orders = (
        orders if len(orders) < _JACKKNIFE_ORDERS else _sampled_orders(k)[:_JACKKNIFE_ORDERS]
    )
    left_out = np.array(
        [
            _marginal_gains(gram - part, terms, jackknife_orders, repeated).mean(axis=0)
            for part in parts
        ]
    )
    margin = half_width(left_out) * np.sqrt(inflation / repeated)
    if k > _MAX_INPUTS_FOR_ALL_ORDERS:
        pairs = (gains[0::2] + gains[1::2]) / 2
        margin = np.hypot(margin, _T_QUANTILE * pairs.std(axis=0, ddof=1) / np.sqrt(_ORDER_PAIRS))
    raw = gains.mean(axis=0)
    effects = np.maximum(raw, 0) / np.maximum(raw, 0).sum()
    first_order = [_marginal_gains(gram, terms, np.array([[i]]), repeated)[0, i] for i in range(k)]
    # What the surface leaves unexplained could belong to any one input.
    return table.assign(
        shapley=effects,
        low=np.clip(raw - margin, 0, effects),
        high=np.clip(raw + margin + max(0, 1 - raw.sum()), effects, 1),
        first_order=np.clip(first_order, 0, 1),
        fit=fit,
    )


def _orders(k: int) -> np.ndarray:
    """Return all permutations of k inputs, or a sample of them, with shape (orders, k)."""
    if k <= _MAX_INPUTS_FOR_ALL_ORDERS:
        return np.array(list(itertools.permutations(range(k))))
    return _sampled_orders(k)


def _sampled_orders(k: int) -> np.ndarray:
    """Return random permutations, each followed by its reverse to reduce the variance."""
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(k), (_ORDER_PAIRS, 1)), axis=1)
    return np.stack([orders, orders[:, ::-1]], axis=1).reshape(-1, k)


def _marginal_gains(
    gram: np.ndarray, terms: list[Term], orders: np.ndarray, inflation: float
) -> np.ndarray:
    """Return the share of variance that each input adds in each order, of shape (orders, inputs).

    `gram` is the Gram matrix of the terms, followed by the output. `inflation` is the number of
    runs for each independent one.
    """
    k, runs = max(orders.max(), *(i for term in terms for i, _ in term)) + 1, gram[0, 0]
    holds = np.array([[i in dict(term) for i in range(k)] for term in terms])
    gram = with_ridge(gram)
    gains = np.zeros((len(orders), k))
    for order, of_order in zip(orders, gains, strict=True):
        turn = np.full(k, k + 1)
        turn[order] = np.arange(1, len(order) + 1)
        joins = (holds * turn).max(axis=1)
        ranked = np.argsort(joins, kind="stable")[: (joins <= k).sum()]
        factor = linalg.cholesky(
            gram[np.ix_([*ranked, -1], [*ranked, -1])], lower=True, check_finite=False
        )
        counts = np.searchsorted(joins[ranked], np.arange(len(order) + 1), side="right")
        residual_squares = gram[-1, -1] - np.cumsum(factor[-1, :-1] ** 2)[counts - 1]
        # Each term that is new also fits its share of noise.
        independent_terms = np.cumsum(
            np.diag(factor)[:-1] ** 2 > _NEW_TERM_RTOL * np.diag(gram)[ranked]
        )[counts - 1]
        variances = residual_squares / (runs - inflation * independent_terms)
        of_order[order] = -np.diff(variances) / variances[0]
    return gains
