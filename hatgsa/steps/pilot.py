"""Timing a few sampled runs, to plan jobs by. The baseline alone can be thousands of times off."""

import time
from collections.abc import Callable
from functools import cached_property

import numpy as np

from hatgsa.algebra.one_run import OneRun
from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.engine import Engine
from hatgsa.sampling.distributions import draw

_SIZES = (8, 32, 128, 512, 2048)
_SECONDS = (2.0, 0.25)  # after which the first batch, or any later one, is the last


class Pilot:
    """Times are of the processor, so a busy machine plans as an idle one does."""

    runs = sum(_SIZES)

    def __init__(self, engine: Engine, brief: bool = False) -> None:
        """A `brief` one may miss rare slow runs, which matters only under a time limit."""
        self._later = _SECONDS[1] / (5 if brief else 1)
        self.engine, varied = engine, engine.model.varied_parameters
        self.samples = draw(varied, np.random.default_rng(0).random((self.runs, len(varied))))
        self._overheads: dict[object, float] = {}

    def per_run(
        self, work: Callable[[Values, int], object], samples: Values | None = None, most: int = 2048
    ) -> float:
        """The mean seconds of `work` for a run, in ever larger batches of up to `most`.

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
            allowed = max(self._later if runs else _SECONDS[0], min(4 * overhead, _SECONDS[0] / 2))
            runs += size
            if seconds > allowed or size >= most:
                break
        return max(seconds - (_SIZES.index(size) + 1) * overhead, seconds / 3) / runs

    def once(self, work: Callable[[], object]) -> float:
        work()  # compiles
        started = time.process_time()
        work()
        return time.process_time() - started

    @cached_property
    def long_run(self) -> float:
        return self.per_run(self.engine.evaluate)

    @cached_property
    def r0(self) -> float:
        return self.per_run(lambda values, runs: self.engine.r0(values, runs, quick=True))

    @cached_property
    def scipy(self) -> float:
        """One run solved by SciPy, which takes some 40,000 evaluations of the rates."""
        system, values = self.engine.system, self.engine.model.before
        start = self.engine.initial.array(values)
        rates = OneRun(system.rate_program, system.bind(values, start), system.states)
        # The solver's own share of each is about that of a small model's rates.
        return 1 + 2_000 * self.once(lambda: [rates(start.tolist()) for _ in range(20)])
