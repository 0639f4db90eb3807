"""Elasticities at the baseline: (p / y) · ∂y/∂p, for every output y and parameter p.

They are exact wherever `sensitivities` can give them, and otherwise finite differences.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from hatgsa.algebra.expression import walk
from hatgsa.algebra.system import Values
from hatgsa.dynamics.baseline import Baseline
from hatgsa.dynamics.censoring import censored_runs
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.longrun.options import TIGHT
from hatgsa.dynamics.sensitivities import Sensitivities
from hatgsa.reasons import Status

_SAME_SLOPE = 1e-9  # At a kink, the elasticities from above and below differ by more than this.
# A smaller exact elasticity is set to 0. These are the errors of the exact methods: rounding, and
# the variational equations under periodic rates.
_ROUNDING, _PERIODIC_ERROR = 1e-12, 1e-9
# A difference below the first value may be the solver's error, or a real effect beside a large
# constant. It is real if the three largest steps agree on it to the second. Both are empirical.
_DIFFERENCE_ERROR, _CONSISTENT = 1e-8, 0.05

# Central differences are taken at five relative steps, from 2% down, each a quarter of the last.
_STEP_RATIO = 4.0
_STEPS = 0.02 / _STEP_RATIO ** np.arange(5)
RUNS_PER_PARAMETER = 2 * len(_STEPS)
# Two extrapolations must agree to the first value. At the smallest step, the slopes on the two
# sides must agree to the second. Both are empirical.
_AGREEMENT, _KINK = 1e-4, 0.05


class ElasticityNote(Enum):
    """How an elasticity was found, or why there is none."""

    EXACT = ""
    ALONG_PATH = "taken along the path, by differences of whole integrations"
    CYCLE_MEAN = "of the mean over a cycle"
    KINK = "not differentiable at the baseline"
    PARAMETER_IS_ZERO = "the parameter is 0"
    OUTPUT_IS_ZERO = "the output is 0 at the baseline"
    OUTPUT_UNDEFINED = "the output is undefined at the baseline"
    CENSORED = "the output is censored at the baseline"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class Elasticities:
    """The `values` and an `ElasticityNote` on each, both (outputs, parameters), with R0 first."""

    values: np.ndarray
    notes: np.ndarray


def elasticities(engine: Engine, baseline: Baseline) -> Elasticities:
    """Compute the elasticity of R0 and of each output to each parameter. It may be NaN."""
    model = engine.model
    outputs = np.array(list(baseline.outputs.values()))[:, None]
    formulas = [*model.rates.values(), *model.new_infections.values(), *model.outputs.values()]
    has_kinks = any(node.op in ("min", "max", "abs") for node in walk([*formulas, *model.initial]))
    with np.errstate(all="ignore"):
        above, is_exact = Sensitivities(engine, baseline, from_below=False).of_outputs()
        below = above
        if has_kinks:
            below, _ = Sensitivities(engine, baseline, from_below=True).of_outputs()
        values = above / outputs
        is_smooth = np.abs(above - below) <= _SAME_SLOPE * np.abs(outputs)
    notes = np.full(values.shape, ElasticityNote.EXACT, dtype=object)
    values[~is_smooth], notes[~is_smooth] = np.nan, ElasticityNote.KINK

    is_defined = np.isfinite(outputs[:, 0]) & (outputs[:, 0] != 0)
    if (inexact := ~is_exact & is_defined[:, None]).any() and model.parameters:
        runs = RUNS_PER_PARAMETER * len(model.parameters)
        perturbed = perturbed_runs(model.baseline, list(model.parameters))
        results = engine.evaluate(perturbed, runs, tiers=(TIGHT,)).outputs
        values[inexact] = by_differences(results, outputs[:, 0])[inexact]
        notes[inexact] = ElasticityNote.ALONG_PATH
        if baseline.status is Status.CYCLE:
            is_mean = np.array([model.changes_over_time(name) for name in baseline.outputs])
            notes[inexact & is_mean[:, None]] = ElasticityNote.CYCLE_MEAN
        notes[inexact & np.isnan(values)] = ElasticityNote.KINK

    is_zero = np.array([value == 0 for value in model.baseline.values()], dtype=bool)
    values[:, is_zero], notes[:, is_zero] = 0, ElasticityNote.PARAMETER_IS_ZERO
    values[is_exact & (np.abs(values) < (_PERIODIC_ERROR if baseline.periodic else _ROUNDING))] = 0
    for row in np.flatnonzero(~is_defined):
        values[row], notes[row] = np.nan, why_no_elasticity(outputs[row, 0])
    censored = censored_runs(model, model.baseline, lambda name: np.array([baseline.outputs[name]]))
    rows = np.hstack(list(censored.values()))
    values[rows], notes[rows] = np.nan, ElasticityNote.CENSORED
    return Elasticities(values, notes)


def why_no_elasticity(output: float) -> ElasticityNote:
    """Give the note for an elasticity that is NaN, of an output that has this value."""
    if output == 0:
        return ElasticityNote.OUTPUT_IS_ZERO
    return ElasticityNote.KINK if np.isfinite(output) else ElasticityNote.OUTPUT_UNDEFINED


def perturbed_runs(baseline: Values, names: Sequence[str]) -> Values:
    """Return `RUNS_PER_PARAMETER` runs for each of these parameters, with it a little changed."""
    factors = np.tile(1 + np.stack([_STEPS, -_STEPS], axis=1).ravel(), len(names))
    changed = np.repeat(names, RUNS_PER_PARAMETER)
    return {name: value * np.where(changed == name, factors, 1) for name, value in baseline.items()}


def by_differences(results: np.ndarray, at_baseline: np.ndarray) -> np.ndarray:
    """Estimate elasticities by central differences with Richardson extrapolation.

    Of the extrapolations at successive steps, the pair that agrees best gives the estimate.

    Args:
        results: The outputs, (outputs, runs), of the runs that `perturbed_runs` gives.
        at_baseline: The outputs at the baseline, (outputs,).

    Returns:
        The elasticities, (outputs, parameters). One is NaN if no pair agrees, or at a kink.
    """
    gain = _STEP_RATIO**2  # The error of a central difference falls with the square of its step.
    with np.errstate(all="ignore"):
        by_step = results.reshape(len(at_baseline), -1, len(_STEPS), 2)
        up, down = np.moveaxis(by_step / at_baseline[:, None, None, None], 3, 0)
        central = (up - down) / (2 * _STEPS)
        extrapolated = (gain * central[..., 1:] - central[..., :-1]) / (gain - 1)
        errors = np.nan_to_num(np.abs(np.diff(extrapolated)), nan=np.inf)
        best = errors.argmin(axis=2)[..., None]
        estimate = np.take_along_axis(extrapolated[..., 1:], best, axis=2)[..., 0]
        slope_change = np.abs(up[..., -1] + down[..., -1] - 2) / _STEPS[-1]
        size = 1 + np.abs(estimate)
        is_reliable = (errors.min(axis=2) < _AGREEMENT * size) & (slope_change < _KINK * size**2)
    is_consistent = np.ptp(central[..., :3], axis=2) < _CONSISTENT * np.abs(central[..., 0])
    slight = np.where(is_consistent, extrapolated[..., 0], 0)
    estimate = np.where(np.abs(estimate) > _DIFFERENCE_ERROR, estimate, slight)
    return np.where(is_reliable, estimate, np.nan)
