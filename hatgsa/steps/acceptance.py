"""`require`: keeping the runs that meet conditions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hatgsa import limits
from hatgsa.algebra.expression import names_in
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import take
from hatgsa.dynamics.censoring import followed_on
from hatgsa.errors import InputError, Problem
from hatgsa.indices.spread import proportion
from hatgsa.steps.settings import ModelSettings, baseline_only, equations
from hatgsa.steps.work import Arrays, joined
from hatgsa.study.dependence import condition

if TYPE_CHECKING:
    from hatgsa.study.study import Study


class Required(ModelSettings):
    conditions: list[str]

    @classmethod
    def of(cls, study: "Study") -> Self:
        texts, model = study.joint.require, study.model
        used = names_in(*(condition(text, model) for text in texts))
        spec = equations(study, baseline_only(study))
        return cls(spec=spec, long_run=model.needs_long_run(used), conditions=texts)

    def keep(self, candidates: Iterator[Arrays], wanted: int) -> tuple[Arrays, dict[str, Any]]:
        """The first that pass, and counts of all that were tried. Raises InputError if few do."""
        formulas = [condition(text, self.model) for text in self.conditions]
        outputs = names_in(*formulas) - set(self.model.parameters)
        kept, tried, passed = [], 0, 0
        each, undefined = np.zeros((2, len(formulas)), dtype=int)
        for values in candidates:
            runs = len(next(iter(values.values())))
            at, later = {**self.model.baseline, **values}, {}
            if outputs:
                found = self.engine.evaluate(values, runs).named(self.engine.output_names)
                at, later = at | found, followed_on(self.model, at, found.__getitem__)
            held, otherwise = (Program(formulas).array(x, runs) for x in (at, at | later))
            held[held != otherwise] = np.nan
            kept.append(take(values, good := np.flatnonzero((held == 1).all(axis=0))))
            tried, passed = tried + runs, passed + len(good)
            each, undefined = each + (held == 1).sum(axis=1), undefined + np.isnan(held).sum(axis=1)
            if passed >= wanted:
                counts = {
                    "tried": tried,
                    "all": passed,
                    "each": each.tolist(),
                    "undefined": undefined.tolist(),
                }
                return take(joined(iter(kept)), slice(wanted)), counts
            hopeless = proportion(passed, tried)["high"] < 1 / limits.CANDIDATES
            if hopeless or tried >= limits.CANDIDATES * max(wanted, 32):
                hint = f"loosen it or move the ranges, as 1 run in {limits.CANDIDATES:,} must pass"
                break
        else:
            hint = "those are all the draws: loosen it, or lower `lhs.samples`"
        worst = int(each.argmin())
        lost = f" and has no value in {undefined[worst]:,}" * bool(undefined[worst])
        message = (
            f"only {passed:,} of {tried:,} runs pass; '{self.conditions[worst]}' fails most, as "
            f"it holds in {each[worst]:,}{lost}"
        )
        raise InputError(Problem(message, hint, key="require"))
