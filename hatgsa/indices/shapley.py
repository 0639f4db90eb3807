"""Shapley effects (Owen 2014; Song, Nelson and Staum 2016), from the runs that there are.

The variance that a subset of inputs explains is that of a regression on the terms in those
inputs alone. With the terms in the order in which inputs join, one Cholesky factor gives them all.
"""

import itertools

import numpy as np
import pandas as pd
from scipy import linalg

from hatgsa.indices.jackknife import half_width
from hatgsa.indices.notes import Note, Reason
from hatgsa.indices.scaling import rescaled
from hatgsa.indices.screening import screen
from hatgsa.indices.surface import Basis, Term, fitted
from hatgsa.sampling.chains import repeats

LEAST_FIT = 0.8
_GROUPS, _HELD_OUT = 10, 2
_EXACT = 5  # inputs, of which every order is taken
_PAIRS = 24  # of orders, each with its reverse, where there are too many to take all
_MOST_RUNS, _MOST_VALUES, _MOST_TERMS = 2**15, 2**20, 400


def shapley_table(
    samples: pd.DataFrame, y: np.ndarray, *, noise: float, drop_undefined: bool, worth: float = 1
) -> pd.DataFrame:
    """Rows must be in random order. `fit` is the share of held-out variance explained."""
    usable, note = screen(y, noise, drop_undefined)
    numbers = dict.fromkeys(("shapley", "low", "high", "first_order", "fit"), np.nan)
    table = pd.DataFrame({"parameter": samples.columns, **numbers, "note": note})
    if not usable:
        return table
    k, every = samples.shape[1], np.flatnonzero(np.isfinite(y))
    used = every[: min(_MOST_RUNS, max(_MOST_VALUES // k, 20 * k))]
    x, y = samples.to_numpy(dtype=float)[used], rescaled(y[used])[0]
    kinds, repeated = repeats(x)
    inflation = max(repeated, 1 + (1 / worth - 1) * len(used) / len(every))
    groups = kinds % _GROUPS  # a row that repeats is never on both sides of a split
    seen = groups >= _HELD_OUT
    if kinds.max() < 10 * (k + 4) or not (np.ptp(y[seen]) and np.ptp(y[~seen])):
        return table.assign(note=Note((Reason.TOO_FEW_DISTINCT_RUNS,)))
    y, basis = (y - y.mean()) / y.std(), Basis.of(x.T)
    most = int(np.clip(kinds.max() // 12, k + 1, max(_MOST_TERMS, 2 * k)))
    terms = Basis(basis.polynomials[:, :, seen]).terms(y[seen], most, repeated)
    columns = basis.columns(terms)
    missed = y[~seen] - fitted(columns[:, seen], y[seen]) @ columns[:, ~seen]
    if (fit := 1 - np.mean(missed**2) / np.var(y[~seen])) < LEAST_FIT:
        return table.assign(fit=fit, note=Note((Reason.POOR_SURROGATE,), value=max(fit, 0)))

    both = np.vstack([columns, y])
    parts = [both[:, groups == group] @ both[:, groups == group].T for group in range(_GROUPS)]
    whole, orders = np.sum(parts, axis=0), _orders(k)
    gains = _gains(whole, terms, orders, repeated)
    few = orders if len(orders) < 12 else _sampled(k)[:12]  # enough to see how the runs move it
    left_out = np.array([_gains(whole - part, terms, few, repeated).mean(axis=0) for part in parts])
    margin = half_width(left_out) * np.sqrt(inflation / repeated)
    if k > _EXACT:
        pairs = (gains[0::2] + gains[1::2]) / 2
        margin = np.hypot(margin, 2.07 * pairs.std(axis=0, ddof=1) / np.sqrt(_PAIRS))
    raw = gains.mean(axis=0)
    effects = np.maximum(raw, 0) / np.maximum(raw, 0).sum()
    alone = [_gains(whole, terms, np.array([[i]]), repeated)[0, i] for i in range(k)]
    # What the surface leaves unexplained could belong to any one input.
    return table.assign(
        shapley=effects,
        low=np.clip(raw - margin, 0, effects),
        high=np.clip(raw + margin + max(0, 1 - raw.sum()), effects, 1),
        first_order=np.clip(alone, 0, 1),
        fit=fit,
    )


def _orders(k: int) -> np.ndarray:
    if k <= _EXACT:
        return np.array(list(itertools.permutations(range(k))))
    return _sampled(k)


def _sampled(k: int) -> np.ndarray:
    some = np.random.default_rng(0).permuted(np.tile(np.arange(k), (_PAIRS, 1)), axis=1)
    return np.stack([some, some[:, ::-1]], axis=1).reshape(-1, k)


def _gains(gram: np.ndarray, terms: list[Term], orders: np.ndarray, inflation: float) -> np.ndarray:
    """For each order, the share of variance that each input adds. y is the last in `gram`."""
    k, runs = max(orders.max(), *(i for term in terms for i, _ in term)) + 1, gram[0, 0]
    holds = np.array([[i in dict(term) for i in range(k)] for term in terms])
    gram = gram + 1e-9 * np.diag(np.diag(gram) + 1)
    found = np.zeros((len(orders), k))
    for order, own in zip(orders, found, strict=True):
        turn = np.full(k, k + 1)
        turn[order] = np.arange(1, len(order) + 1)
        joins = (holds * turn).max(axis=1)
        ranked = np.argsort(joins, kind="stable")[: (joins <= k).sum()]
        factor = linalg.cholesky(
            gram[np.ix_([*ranked, -1], [*ranked, -1])], lower=True, check_finite=False
        )
        counts = np.searchsorted(joins[ranked], np.arange(len(order) + 1), side="right")
        left = gram[-1, -1] - np.cumsum(factor[-1, :-1] ** 2)[counts - 1]
        # Each term that is new also fits its share of noise.
        new = np.cumsum(np.diag(factor)[:-1] ** 2 > 1e-7 * np.diag(gram)[ranked])[counts - 1]
        variances = left / (runs - inflation * new)
        own[order] = -np.diff(variances) / variances[0]
    return found
