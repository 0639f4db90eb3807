"""How accurately, and for how long, a run is followed to its long-run state."""

from dataclasses import dataclass, replace

import numpy as np

from hatgsa.dynamics.integrate.batch import Accuracy

_QUICK_STRETCHES = 3  # This is enough for an ordinary run to settle; empirical.


@dataclass(frozen=True)
class AccuracyTier:
    """One attempt to settle a run, which starts again from the initial values.

    The attempt is made in stretches, of which each has twice the steps of the one before. The run
    is examined after each stretch.

    Attributes:
        accuracy: The error control.
        steps: The steps in the first stretch.
        stretches: The most stretches.
        steady_state_tol: A stretch ends early once a long step changes the state less than this.
        max_global_error: An equilibrium is trusted only if the estimated relative error along the
            path stayed below this. That error grows near the edge of a basin of attraction. The
            test is waived for a run that has oscillated through a stretch, and for a cycle.
        thorough: Whether to look for cycles, and for the causes of a failure.
        exact: Whether it is accurate enough for an equilibrium that is not isolated, such as a
            final size, which depends on the whole path.
    """

    accuracy: Accuracy
    steps: int
    stretches: int
    steady_state_tol: float
    max_global_error: float
    thorough: bool = True
    exact: bool = False

    def shortened(self) -> "AccuracyTier":
        """Return the same tier with few stretches, for a `quick` solution."""
        return replace(self, stretches=min(self.stretches, _QUICK_STRETCHES))


# These settings are empirical. The loose tier need only bring a run within reach of Newton's
# method, which then gives every digit. The other two must give the digits themselves: six for the
# means over a cycle, and eight for a final size.
LOOSE = AccuracyTier(
    Accuracy(rtol=1e-3, floor=1e-3, trough_share=1e-12),
    steps=150,
    stretches=2,
    steady_state_tol=1e-4,
    max_global_error=0.05,
    thorough=False,
)
FIRM = AccuracyTier(
    Accuracy(rtol=2e-8, floor=1e-6, trough_share=1e-16),
    steps=1000,
    stretches=14,
    steady_state_tol=1e-7,
    max_global_error=0.01,
)
TIGHT = AccuracyTier(
    Accuracy(rtol=1e-10, floor=1e-10, trough_share=1e-22),
    steps=4000,
    stretches=13,
    steady_state_tol=1e-11,
    max_global_error=np.inf,
    exact=True,
)
# This tier gives no results. A run is solved again with it to measure the error of the others.
TIGHTEST = replace(TIGHT, accuracy=replace(TIGHT.accuracy, rtol=1e-11), steady_state_tol=1e-12)

Tiers = tuple[AccuracyTier, ...]
ALL_TIERS: Tiers = (LOOSE, FIRM, TIGHT)


@dataclass(frozen=True)
class LongRunOptions:
    """What a caller asks of a long-run solver.

    Attributes:
        tiers: The attempts to make, in order. Under periodic rates there is only one attempt, which
            is tight if the first of these is, and otherwise firm.
        quick: Give up early, as suits a scan of extreme values in which many runs never settle.
        max_periods: Under periodic rates, give up after about so many periods.
        may_start_at_rest: Test first whether the initial state is already an equilibrium.
        scipy_fallback: Give SciPy the runs with constant rates that no tier has settled.
        at_phase: Under periodic rates, give a cycle's state at the regime's time, as if it were an
            equilibrium, and not its means.
    """

    tiers: Tiers = ALL_TIERS
    quick: bool = False
    max_periods: float = np.inf
    may_start_at_rest: bool = False
    scipy_fallback: bool = True
    at_phase: bool = False
