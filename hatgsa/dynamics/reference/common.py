"""What the two reference solvers share: their result, their failure and their lock."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from hatgsa.reasons import Cause, Reason

MIN_RTOL = 1e-13  # SciPy warns below 100 times the machine epsilon, which is 2.2e-14.
# The absolute tolerance is the relative one times this share of a compartment's size. Below 0 by
# the same share, a compartment has truly gone negative. The value is empirical.
SIZE_FLOOR = 1e-6

# Before SciPy 1.17, LSODA keeps its state in Fortran common blocks, so one integration must end
# before another starts. Little is lost, since the rates are Python and hold its global lock.
_LSODA_LOCK = threading.RLock()

P = ParamSpec("P")
R = TypeVar("R")


def one_at_a_time(integration: Callable[P, R]) -> Callable[P, R]:
    """Decorate a function that uses LSODA, so that only one thread runs such a function at once."""

    @wraps(integration)
    def locked(*args: P.args, **kwargs: P.kwargs) -> R:
        with _LSODA_LOCK:
            return integration(*args, **kwargs)

    return locked


class IntegrationFailed(Exception):
    """SciPy could not go on with a run, for the given `reason`."""

    def __init__(self, cause: Cause, compartment: str = "") -> None:
        self.reason = Reason(cause, compartment)
        super().__init__(self.reason)


@dataclass
class ReferenceResult:
    """SciPy's long-run state of one run.

    Attributes:
        state: The equilibrium, or the means over a cycle, (compartments,).
        cycle_outputs: On a cycle, the means of the outputs, (outputs,).
        failure: Why there is no answer, if there is none.
        untruncated_state: At an equilibrium, the state before what is dying out was set to 0.
        effort: The share of the budget of evaluations that was used.
    """

    state: np.ndarray
    cycle_outputs: np.ndarray | None = None
    failure: Reason | None = None
    untruncated_state: np.ndarray | None = None
    effort: float = 1.0
