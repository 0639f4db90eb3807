"""Timing a few sampled runs, to plan jobs by. The baseline alone can be thousands of times off."""

import time
from collections.abc import Callable
from functools import cached_property

import numpy as np

from hatgsa.algebra.one_run import OneRun
from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.r0.effort import Effort
from hatgsa.sampling.distributions import draw

# The runs are timed in these growing batches. The first batch is the last if it takes longer than
# the first limit, and any later one if all have taken longer than the second. These are empirical.
_SIZES = (8, 32, 128, 512, 2048)
_FIRST_SECONDS, _LATER_SECONDS, _BRIEF_SECONDS = 2.0, 0.25, 0.05
_SCIPY_EVALUATIONS, _TIMED_EVALUATIONS = 40_000, 20  # SciPy needs about the first for one run.


class Pilot:
    """Times a model's runs by processor time, so that a busy machine plans as an idle one does."""

    runs = sum(_SIZES)

    def __init__(self, engine: Engine, brief: bool = False) -> None:
        """A `brief` pilot may miss rare slow runs, which matters only under a time limit."""
        self._later = _BRIEF_SECONDS if brief else _LATER_SECONDS
        self.engine, varied = engine, engine.model.varied_parameters
        self.samples = draw(varied, np.random.default_rng(0).random((self.runs, len(varied))))
        self._overheads: dict[object, float] = {}

    def per_run(
        self, work: Callable[[Values, int], object], samples: Values | None = None, most: int = 2048
    ) -> float:
        """Return the mean seconds of `work` for a run, in growing batches of up to `most`.

        Quick batches lead on to larger ones, which find a slow run among thousands.
        """
        # A call has a cost of its own, which under a timeline can be that of a thousand runs.
        if work not in self._overheads:
            self._overheads[work] = self.once(lambda: work({}, 1))
        overhead = self._overheads[work]
        started, runs = time.process_time(), 0
        for size in _SIZES:
            work(take(samples or self.samples, slice(runs, runs + size)), size)
            seconds = time.process_time() - started
            allowed = max(
                self._later if runs else _FIRST_SECONDS, min(4 * overhead, _FIRST_SECONDS / 2)
            )
            runs += size
            if seconds > allowed or size >= most:
                break
        return max(seconds - (_SIZES.index(size) + 1) * overhead, seconds / 3) / runs

    def once(self, work: Callable[[], object]) -> float:
        """Return the seconds that `work` takes, once a first call has compiled what it needs."""
        work()
        started = time.process_time()
        work()
        return time.process_time() - started

    @cached_property
    def long_run(self) -> float:
        """The seconds for all the results of one run."""
        return self.per_run(self.engine.evaluate)

    @cached_property
    def r0(self) -> float:
        """The seconds for one R0 in a scan."""
        return self.per_run(lambda values, runs: self.engine.r0(values, runs, Effort.QUICK))

    @cached_property
    def scipy(self) -> float:
        """The seconds for one run solved by SciPy, with one for importing it."""
        system, values = self.engine.system, self.engine.model.before
        start = self.engine.initial.array(values)
        rates = OneRun(system.rate_program, system.bind(values, start), system.states)
        seconds = self.once(lambda: [rates(start.tolist()) for _ in range(_TIMED_EVALUATIONS)])
        return 1 + _SCIPY_EVALUATIONS / _TIMED_EVALUATIONS * seconds
