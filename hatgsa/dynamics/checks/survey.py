"""A small sample from the ranges, to see what fails before a whole study is spent on it."""

import time
from collections import Counter
from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.engine import Engine
from hatgsa.sampling.distributions import draw

_BATCHES = (16, 16, 32, 64)
_SECONDS = 2  # after which no further batch starts


@dataclass(frozen=True)
class Survey:
    samples: dict[str, np.ndarray]
    r0: np.ndarray
    reasons: Counter[str]  # why runs failed
    without_r0: Counter[str]  # why they have no R0

    @property
    def runs(self) -> int:
        return len(self.r0)

    @property
    def hopeless(self) -> bool:
        return self.reasons.total() >= 0.95 * self.runs

    def __str__(self) -> str:
        """Empty if all is well."""
        clauses = [
            f"{counts.total() / self.runs:.0%} {what} ({counts.most_common(1)[0][0]})"
            for what, counts in (("fail", self.reasons), ("have no R0", self.without_r0))
            if counts
        ]
        return f"of {self.runs} runs sampled from the ranges, {' and '.join(clauses)}" * bool(
            clauses
        )


def survey(engine: Engine, samples: dict[str, np.ndarray] | None = None) -> Survey:
    """Of the first of `samples`, or else of the model's own ranges."""
    varied = engine.model.varied_parameters
    if samples:
        samples = {name: np.resize(x, sum(_BATCHES)) for name, x in samples.items()}
    samples = samples or draw(varied, np.random.default_rng(0).random((sum(_BATCHES), len(varied))))
    started, r0 = time.process_time(), np.empty(0)
    reasons, without_r0 = Counter[str](), Counter[str]()

    def attempt(values: Values, runs: int) -> np.ndarray:
        before = engine.prelude(values, runs)
        failures = engine.settle(before)[2].reasons if engine.long_run else {}
        reasons.update((failures | before.failures).values())
        without_r0.update(before.invasion.reasons.values())
        return before.invasion.r0

    for size in _BATCHES:
        values = engine.complete(take(samples, slice(len(r0), len(r0) + size)))
        r0 = np.r_[r0, engine.each(attempt, values, size)]
        if time.process_time() - started > _SECONDS:
            break
    return Survey(take(samples, slice(len(r0))), r0, reasons, without_r0)
