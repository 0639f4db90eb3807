"""Refusing, before any work, a course that would pass the limit on pulses and switches."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hatgsa import limits
from hatgsa.algebra.expression import Expr, names_in
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import Values, take
from hatgsa.model.model import Model
from hatgsa.steps.ensembles import LhsDesign

if TYPE_CHECKING:
    from hatgsa.study.study import Study

TOO_MANY = f"more than the limit of {limits.STOPS:,} pulses and switches"
HINT = "write what happens that often as a rate, or end sooner"


class StopLimit:
    """Tests the runs of a course from time 0 to `end`, which evaluates these `formulas`."""

    def __init__(self, model: Model, formulas: Sequence[Expr], end: float) -> None:
        from hatgsa.dynamics.integrate.schedule import Timetable

        self._model, self._end = model, end
        states = [*model.compartments, *model.spec.controls]
        self._timetable = Timetable(model.timeline, formulas, model.jumps, states)
        crossings = self._timetable.crossings
        # The number of stops is greatest where one of these is at an extreme.
        self._paces = [*model.timeline.formulas, *(x.slope for x in crossings if x.slope)]
        read = names_in(*self._paces, *(crossing.level for crossing in crossings))
        self.parameters = [name for name in model.parameters if name in read]

    def sample(self, study: "Study") -> Values:
        """Return the study's Latin hypercube, or nothing if it cannot affect the stops.

        Under `require` the runs are not known until the model is solved, so there is none either.
        """
        if study.joint.require or set(self.parameters).isdisjoint(study.model.varied):
            return {}
        return LhsDesign.of(study).draw()[0]

    @np.errstate(all="ignore")
    def passed(self, values: Values) -> str | None:
        """Say where the limit is passed, as in 'where gap = 0.001', or return None if it is not.

        Only the runs at the extremes are tested. The text is empty if no given value matters.
        """
        complete, timeline = {**self._model.baseline, **values}, self._model.timeline
        paces = [x for x in self._paces if names_in(x) <= complete.keys()]
        columns = [*Program(paces)(complete), *(complete[name] for name in self.parameters)]
        extremes = {int(pick(x)) for x in columns for pick in (np.argmin, np.argmax)}
        for run in (take(complete, row) for row in sorted(extremes or {0})):
            if timeline.failures(run, 1):  # Such a run fails for a reason of its own.
                continue
            if self._timetable.schedule(run, 0.0, self._end).too_many[0]:
                settings = [f"{x} = {run[x]:.3g}" for x in self.parameters if x in values]
                return f" where {', '.join(settings)}" if settings else ""
        return None

    def fault_of(self, study: "Study") -> str | None:
        """Describe how the baseline or a sampled run passes the limit, if one does."""
        if self.passed({}) is not None:
            return f"holds {TOO_MANY}"
        where = self.passed(sample) if (sample := self.sample(study)) else None
        return None if where is None else f"holds {TOO_MANY} in the sampled run{where}"
