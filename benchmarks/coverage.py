"""How often the 95% intervals hold the truth, and how wide they are beside what is needed.

The truth is a closed form, or else a run 64 times larger. An index that is exactly 0 is left out.
Width is the mean half-width over the error that 95% of seeds stay within; its median is shown.
"""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from joblib import Parallel, delayed
from scipy import special

from hatgsa.analyses.time_course.courses import Series
from hatgsa.analyses.time_course.settings import CourseSettings
from hatgsa.assembly.registry import read_studies
from hatgsa.dynamics.engine import Engine
from hatgsa.files import PACKAGE
from hatgsa.indices.prcc import partial_correlations
from hatgsa.indices.screening import is_constant
from hatgsa.indices.sobol import sobol_indices
from hatgsa.sampling.designs import Saltelli, latin_hypercube
from hatgsa.sampling.distributions import draw

SEEDS = int(os.environ.get("SEEDS", 200))
_SLOPES = np.array([1.8, 1.2, 0.8, 0.4, 0.1])
_SIGMAS = np.array([0.8, 0.6, 0.4, 0.2])

Found = dict[str, np.ndarray]
"""By kind of index: estimates, low ends and high ends, each (outputs, indices)."""


@dataclass(frozen=True)
class Case:
    inputs: int
    function: Callable[
        [np.ndarray], np.ndarray
    ]  # (runs, inputs) in the unit cube to (outputs, runs)
    exact: tuple[np.ndarray, ...] = ()  # S1, ST and S2
    series: int = 0  # of a time course, how many outputs are series and not peaks


def _product(variances: np.ndarray) -> tuple[np.ndarray, ...]:
    """The indices of a product of independent factors with mean 1."""
    whole, (i, j) = np.prod(1 + variances) - 1, np.triu_indices(len(variances), 1)
    total = variances * (whole + 1) / (1 + variances)
    return variances / whole, total / whole, variances[i] * variances[j] / whole


def _ishigami() -> Case:
    def function(unit: np.ndarray) -> np.ndarray:
        x = np.pi * (2 * unit.T - 1)
        return (np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2)[None]

    v1, v2, v13 = 0.5 * (1 + 0.1 * np.pi**4 / 5) ** 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    parts = np.array([[v1, v2, 0], [v1 + v13, v2, v13], [0, v13, 0]])
    return Case(3, function, tuple(parts / (v1 + v2 + v13)))


def _shipped(name: str, over_time: bool = False) -> Case:
    (study,) = (s for s in read_studies(PACKAGE.parent / "config/config.yaml") if s.name == name)
    values, k = partial(draw, study.model.varied_parameters), len(study.model.varied)
    if not over_time:
        engine = Engine(study.model)
        return Case(k, lambda unit: engine.evaluate(values(unit), len(unit)).outputs)
    series, times = Series(CourseSettings.of(study)), np.array([0, 36.5, 365, 3650])
    count = len(series.quantities) * len(times)
    return Case(k, lambda u: np.vstack(series.run(values(u), len(u), times)), series=count)


CASES: dict[str, Callable[[], Case]] = {
    "product": lambda: Case(
        5, lambda u: np.prod(1 + (u - 0.5) * _SLOPES, axis=1)[None], _product(_SLOPES**2 / 12)
    ),
    "Ishigami": _ishigami,
    "heavy tail": lambda: Case(
        4,
        lambda u: np.exp(special.ndtri(u.clip(1e-12, 1 - 1e-12)) @ _SIGMAS)[None],
        _product(np.expm1(_SIGMAS**2)),
    ),
    "mostly 0": lambda: Case(
        4, lambda u: np.maximum(u[:, 0] * u[:, 1] + u[:, 2:] @ [0.2, 0.02] - 0.7, 0)[None]
    ),
    **{name: partial(_shipped, name) for name in ("ndondo", "ndondo-fly-ecology", "adama-wide")},
    "ndondo in time": partial(_shipped, "ndondo", over_time=True),
}


@cache
def _case(name: str) -> Case:
    return CASES[name]()


def _outputs(case: Case, unit: np.ndarray) -> np.ndarray:
    return np.hstack([case.function(x) for x in np.array_split(unit, -(-len(unit) // 2**16))])


_PATH_ERROR = 5e-7  # This is about the relative error of a time course.


def _usable(y: np.ndarray) -> np.ndarray:
    return np.isfinite(y).all(axis=1) & ~is_constant(y, _PATH_ERROR * np.abs(y).max(axis=1))


def _sobol(case: Case, seed: int, blocks: int) -> Iterator[tuple[str, np.ndarray]]:
    k, names = case.inputs, [str(i) for i in range(case.inputs)]
    layout = Saltelli(names, {name: [name] for name in names}, not case.series, seed)
    parts = []
    for first in range(0, blocks, 4096):
        a, b = layout.base(first, min(blocks, first + 4096))
        unit = np.array([layout.expand(x, a[:, i], b[:, i]) for i, x in enumerate(names)]).T
        parts.append(case.function(unit))
    y = np.hstack(parts)
    ends = np.full((3, len(y), 2 * k + (not case.series) * k * (k - 1) // 2), np.nan)
    one_side = np.full((3, len(y), 2 * k), np.nan)
    for row in np.flatnonzero(_usable(y)):
        runs = y[row].reshape(blocks, -1, 1)
        for target, columns in ((ends, slice(None)), (one_side, [*range(k + 1), -1])):
            (x,) = sobol_indices(runs[:, columns], k)
            target[:, row] = np.hstack([x.estimate, x.estimate - x.below, x.estimate + x.above]).T
    yield from zip(("S1", "ST", "S2"), np.split(ends, [k, 2 * k], axis=2), strict=True)
    if not case.series:
        yield from zip(("S1, no S2", "ST, no S2"), np.split(one_side, 2, axis=2), strict=True)


def intervals(name: str, seed: int, scale: float = 1) -> Found:
    """At `scale` times a study's default sizes."""
    case = _case(name)
    found = dict(_sobol(case, seed, int(scale * (1024 if case.series else 4096))))
    unit = latin_hypercube(case.inputs, int(scale * 8192), seed)
    y = _outputs(case, unit)
    found["PRCC"] = np.full((3, len(y), case.inputs), np.nan)
    for row in np.array_split(np.flatnonzero(_usable(y)), max(1, y.size // 2**22)):
        x = partial_correlations(unit.T, y[row])
        found["PRCC"][:, row] = x.estimate.T, x.low.T, x.high.T
    if not case.series:
        return found
    rows = {"over time": slice(case.series), "peaks": slice(case.series, None)}
    return {f"{kind}, {what}": x[:, r] for what, r in rows.items() for kind, x in found.items()}


def coverage(
    name: str, seeds: int, scale: float = 1, n_jobs: int = 1
) -> dict[str, tuple[float, float]]:
    """By kind of index, the share of intervals that cover, and their width."""
    sizes = [(10**6, 64 * scale), *((seed, scale) for seed in range(1, seeds + 1))]
    large, *trials = Parallel(n_jobs)(delayed(intervals)(name, *size) for size in sizes)
    exact, result = dict(zip(("S1", "ST", "S2"), _case(name).exact, strict=False)), {}
    for kind, ends in large.items():
        truth = np.broadcast_to(exact.get(kind[:2], ends[0]), ends[0].shape)
        if (counted := np.abs(truth) > 1e-9).any():
            estimate, low, high = np.stack([trial[kind][:, counted] for trial in trials], axis=1)
            covers = (low <= truth[counted] + 1e-12) & (truth[counted] - 1e-12 <= high)
            needed = np.nanquantile(np.abs(estimate - truth[counted]), 0.95, axis=0)
            widths = np.nanmean(high - low, axis=0) / 2 / np.maximum(needed, 1e-300)
            result[kind] = covers[np.isfinite(low)].mean(), np.median(widths)
    return result


def main() -> None:
    print(f"\nCoverage and width of 95% intervals over {SEEDS} seeds; 90% to 99%, and at most 2×")
    for name in CASES:
        for kind, (share, width) in coverage(name, SEEDS, n_jobs=-1).items():
            missed = "" if 0.9 <= share <= 0.99 and width <= 2 else "  MISSED"
            print(f"  {name:20}{kind:18}{share:6.1%}{width:6.2f}×{missed}", flush=True)
