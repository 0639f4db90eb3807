"""`require`: keeping the runs that meet conditions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hatgsa import limits
from hatgsa.algebra.expression import Expr, names_in
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import take
from hatgsa.dynamics.censoring import outputs_if_reached_later
from hatgsa.errors import InputError, Problem
from hatgsa.indices.spread import proportion
from hatgsa.steps.settings import ModelSettings, baseline_only, equations
from hatgsa.steps.work import Arrays, joined
from hatgsa.study.dependence import condition

if TYPE_CHECKING:
    from hatgsa.study.study import Study


# However few runs are wanted, the search tries as long as it would for this many.
_MIN_WANTED = 32


class Required(ModelSettings):
    """A study's `require`, with the model on which its conditions are tested."""

    conditions: list[str]

    @classmethod
    def of(cls, study: "Study") -> Self:
        texts, model = study.joint.require, study.model
        used = names_in(*(condition(text, model) for text in texts))
        spec = equations(study, baseline_only(study))
        return cls(spec=spec, long_run=model.needs_long_run(used), conditions=texts)

    def keep(self, candidates: Iterator[Arrays], wanted: int) -> tuple[Arrays, dict[str, Any]]:
        """Return the first `wanted` runs that pass, and counts of all that were tried.

        Raises:
            InputError: If too few pass.
        """
        formulas = [condition(text, self.model) for text in self.conditions]
        kept, tried, passed = [], 0, 0
        held, undefined = np.zeros((2, len(formulas)), dtype=int)
        for values in candidates:
            truth = self._truth_values(formulas, values)
            passing = np.flatnonzero((truth == 1).all(axis=0))
            kept.append(take(values, passing))
            tried, passed = tried + truth.shape[1], passed + len(passing)
            held += (truth == 1).sum(axis=1)
            undefined += np.isnan(truth).sum(axis=1)
            if passed >= wanted:
                counts = {
                    "tried": tried,
                    "all": passed,
                    "each": held.tolist(),
                    "undefined": undefined.tolist(),
                }
                return take(joined(iter(kept)), slice(wanted)), counts
            hopeless = proportion(passed, tried)["high"] < 1 / limits.CANDIDATES
            if hopeless or tried >= limits.CANDIDATES * max(wanted, _MIN_WANTED):
                hint = f"loosen it or move the ranges, as 1 run in {limits.CANDIDATES:,} must pass"
                break
        else:
            hint = "those are all the draws: loosen it, or lower `lhs.samples`"
        worst = int(held.argmin())
        message = (
            f"only {passed:,} of {tried:,} runs pass; '{self.conditions[worst]}' fails most, as "
            f"it holds in {held[worst]:,}"
        )
        if undefined[worst]:
            message += f" and has no value in {undefined[worst]:,}"
        raise InputError(Problem(message, hint, key="require"))

    def _truth_values(self, formulas: list[Expr], values: Arrays) -> np.ndarray:
        """Return 1 or 0, (conditions, runs). It is NaN where censoring leaves the answer open."""
        runs = len(next(iter(values.values())))
        known, later = {**self.model.baseline, **values}, {}
        if names_in(*formulas) - set(self.model.parameters):
            outputs = self.engine.evaluate(values, runs).named(self.engine.output_names)
            later = outputs_if_reached_later(self.model, known, outputs.__getitem__)
            known |= outputs
        truth, if_later = (Program(formulas).array(x, runs) for x in (known, known | later))
        return np.where(truth == if_later, truth, np.nan)
