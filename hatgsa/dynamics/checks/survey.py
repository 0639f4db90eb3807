"""A small sample from the ranges, to see what fails before a whole study is spent on it."""

import time
from collections import Counter
from dataclasses import dataclass

import numpy as np

from hatgsa.algebra.system import Values, take
from hatgsa.dynamics.engine import Engine
from hatgsa.reasons import Reason
from hatgsa.sampling.distributions import draw

# The sample grows in these batches, and no batch starts after so many seconds of processor time.
# Both are chosen to keep `hatgsa check` interactive.
_BATCHES, _SECONDS = (16, 16, 32, 64), 2
_HOPELESS_SHARE = 0.95  # If this share of the runs fails, no index could be computed.


@dataclass(frozen=True)
class Survey:
    """The runs that were tried.

    Attributes:
        samples: Their parameters by name, each (runs,).
        r0: Their R0, (runs,).
        failures, without_r0: How many runs failed, and how many have no R0, for each reason.
        negative_flows: In how many runs each flow of infection is the first named as negative.
    """

    samples: dict[str, np.ndarray]
    r0: np.ndarray
    failures: Counter[Reason]
    without_r0: Counter[Reason]
    negative_flows: Counter[Reason]

    @property
    def runs(self) -> int:
        """How many were tried."""
        return len(self.r0)

    @property
    def has_problems(self) -> bool:
        """Whether any run fails, has no R0 or has a negative flow of infection."""
        return bool(self.failures or self.without_r0 or self.negative_flows)

    @property
    def hopeless(self) -> bool:
        """Whether nearly all of them fail."""
        return self.failures.total() >= _HOPELESS_SHARE * self.runs

    def describe_problems(self) -> str:
        """Say what share of the runs has each kind of problem, with its commonest reason."""
        kinds = {
            "fail": self.failures,
            "have no R0": self.without_r0,
            "have negative infections": self.negative_flows,
        }
        clauses = [
            f"{counts.total() / self.runs:.0%} {what} ({counts.most_common(1)[0][0]})"
            for what, counts in kinds.items()
            if counts
        ]
        return f"of {self.runs} runs sampled from the ranges, {' and '.join(clauses)}"


def survey(engine: Engine, samples: dict[str, np.ndarray] | None = None) -> Survey:
    """Try the first runs of `samples`, or else a random sample of the model's own ranges."""
    varied, most = engine.model.varied_parameters, sum(_BATCHES)
    if samples:
        samples = {name: np.resize(column, most) for name, column in samples.items()}
    else:
        samples = draw(varied, np.random.default_rng(0).random((most, len(varied))))
    started, r0 = time.process_time(), np.empty(0)
    failures, without_r0, negative_flows = (Counter[Reason]() for _ in range(3))

    def try_block(values: Values, runs: int) -> np.ndarray:
        initial = engine.initial_results(values, runs)
        final = engine.solve_long_run(initial)
        failures.update((final.long_run.reasons | initial.failures).values())
        negative_flows.update(x[0] for x in engine.negative_flows(initial, final).values())
        without_r0.update(initial.r0.reasons.values())
        return initial.r0.r0

    for size in _BATCHES:
        r0 = np.r_[r0, engine.each(try_block, take(samples, slice(len(r0), len(r0) + size)), size)]
        if time.process_time() - started > _SECONDS:
            break
    return Survey(take(samples, slice(len(r0))), r0, failures, without_r0, negative_flows)
