"""The order of convergence of the compiled steppers, against closed-form solutions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import DOP853

from hatgsa.algebra.expression import symbol
from hatgsa.algebra.formula import parse_formula
from hatgsa.algebra.system import System
from hatgsa.compiler import dop853, layout, rodas5p
from hatgsa.compiler.explicit import ExplicitStepper
from hatgsa.compiler.native import Kernel, compile_code
from hatgsa.compiler.rosenbrock import RosenbrockStepper
from hatgsa.compiler.stepper import StepStatus

THETA = 0.4  # Dense output is read at this fraction of a step.


@dataclass(frozen=True)
class Problem:
    rates: dict[str, str]
    solution: Callable
    timed: bool = False


def spiral_rates(speed):
    """In polar coordinates, r' = r(1 - r²), and the angle grows at the given speed."""
    return {"x": f"x*(1 - x^2 - y^2) - ({speed})*y", "y": f"y*(1 - x^2 - y^2) + ({speed})*x"}


def spiral(t, angle):
    """Return the solution from (2/5, 0). The equation of r is a Bernoulli equation."""
    return np.array([np.cos(angle), np.sin(angle)]) / np.sqrt(1 + 5.25 * np.exp(-2 * t))


SPIRAL = Problem(spiral_rates("2"), lambda t: spiral(t, 2 * t))
FORCED = Problem(spiral_rates("2 + t"), lambda t: spiral(t, 2 * t + t**2 / 2), timed=True)
# The explicit stepper takes only autonomous systems, so there time is a compartment.
FORCED_BY_STATE = Problem(
    spiral_rates("2 + s") | {"s": "1"}, lambda t: np.array([*FORCED.solution(t), t])
)


class FixedSteps:
    """A stepper, compiled with its step size held and with a tolerance that accepts any step."""

    def __init__(self, method, problem):
        rates = {name: parse_formula(text, symbol) for name, text in problem.rates.items()}
        system = System(rates, signed=True, jumps={} if problem.timed else None)
        fields = {"dense": system.size, "estimate": system.size, "stiff_steps": 1}
        self.layout, self.solution = layout.Layout(system, fields), problem.solution
        self.cost, stepper = method.cost, method(self.layout)
        with stepper.step_loop():
            stepper.attempt()
            stepper.field["dense"].write(
                stepper.interpolate(x, THETA) for x in stepper.interpolants()
            )
            stepper.field["estimate"].write(stepper.local_errors)
            stepper.advance(finished=~stepper.accepted)
            stepper.field["h"][0] = stepper.h
        self.kernel = Kernel(compile_code(stepper.code))  # The cache would hide a changed table.

    def run(self, h, steps):
        """Return the fields after that many steps. Each step size is a run of its own."""
        records = np.zeros((self.layout.width, len(h)))
        field = {name: records[rows] for name, rows in self.layout.fields.items()}
        field["y"][:], field["h"][:] = self.solution(0 * h), h
        field["constants"][:] = self.layout.constants.array({}, len(h))
        field["steps"][:] = steps * self.cost
        field["rtol"][:], field["floor"][:], field["ceiling"][:] = 1e6, 1, np.inf
        self.kernel(records, len(h), len(h))
        assert (field["status"] == StepStatus.OUT_OF_STEPS).all()
        assert field["t"][0] == pytest.approx(h * steps, rel=1e-13)
        return field

    def global_order(self, counts):
        """Return the order of the largest error at the times 1, 2 and 3."""
        h = 1 / np.array(counts)
        errors = [
            self.run(h, t * np.array(counts))["y"] - self.solution(t + 0 * h) for t in (1, 2, 3)
        ]
        return slope(h, np.concatenate(errors))

    def dense_order(self, h):
        """Return the order of the dense output. Its error in one step has one order more."""
        h = np.array(h)
        return slope(h, self.run(h, 1)["dense"] - self.solution(THETA * h)) - 1

    def estimate_power(self, h):
        """Return the power of h with which the estimate of the local error falls."""
        return slope(h, self.run(np.array(h), 1)["estimate"])


def slope(h, errors):
    return np.polyfit(np.log(h), np.log(np.abs(errors).max(axis=0)), 1)[0]


def rosenbrock_orders(problem):
    stepper, h = FixedSteps(RosenbrockStepper, problem), [0.02, 0.01, 0.005]
    return stepper.global_order([20, 40, 80]), stepper.dense_order(h), stepper.estimate_power(h)


def explicit_orders(problem):
    stepper, h = FixedSteps(ExplicitStepper, problem), [0.1, 0.07, 0.05]
    return stepper.global_order([6, 9, 12]), stepper.dense_order(h), stepper.estimate_power(h)


# These are the orders of the solution and of the dense output, and the power of h in the error
# estimate, from Steinebach (2023) and from Hairer, Nørsett and Wanner (1993).
RODAS5P = pytest.approx((5, 4, 5), abs=0.3)
DORMAND_PRINCE = pytest.approx((8, 7, 8), abs=0.3)

# Lowering these limits gives a small system the code that a larger one would get.
FORMS = {
    "unrolled": [],
    "looped stages": ["rosenbrock._MOST_STATES_FOR_UNROLLED_STAGES"],
    "subroutine LU": ["layout._MOST_UNROLLED"],
    "looped LU": ["layout._MOST_UNROLLED", "equations._MOST_OPERATIONS_FOR_SUBROUTINE_LU"],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("problem", [SPIRAL, FORCED], ids=["autonomous", "forced"])
def test_rodas5p_has_order_five_and_dense_output_of_order_four(monkeypatch, problem, form):
    for limit in FORMS[form]:
        monkeypatch.setattr(f"hatgsa.compiler.{limit}", -1)
    assert rosenbrock_orders(problem) == RODAS5P


@pytest.mark.parametrize("problem", [SPIRAL, FORCED_BY_STATE], ids=["autonomous", "forced"])
def test_dop853_has_order_eight_and_dense_output_of_order_seven(problem):
    assert explicit_orders(problem) == DORMAND_PRINCE


def test_a_step_of_dop853_is_that_of_scipy_to_rounding():
    def rates(t, state):
        x, y = state
        return [x * (1 - x**2 - y**2) - 2 * y, y * (1 - x**2 - y**2) + 2 * x]

    solver = DOP853(rates, 0, [0.4, 0], 10, first_step=0.5, rtol=1, atol=1)
    solver.step()
    field = FixedSteps(ExplicitStepper, SPIRAL).run(np.array([0.5]), 1)
    assert field["y"][:, 0] == pytest.approx(solver.y, rel=0, abs=1e-14)
    assert field["dense"][:, 0] == pytest.approx(
        solver.dense_output()(THETA * 0.5), rel=0, abs=1e-13
    )


def with_wrong_entry(table):
    """Return the table with its first entry, or that of its middle row, wrong by a millionth."""
    if isinstance(table[0], float):
        return (table[0] * (1 + 1e-6), *table[1:])
    middle = len(table) // 2
    return (*table[:middle], with_wrong_entry(table[middle]), *table[middle + 1 :])


@pytest.mark.parametrize("name", ["A", "C", "DENSE", "NODES", "TIME_DERIVATIVE_WEIGHTS"])
def test_a_wrong_coefficient_of_rodas5p_spoils_the_order(monkeypatch, name):
    monkeypatch.setattr(rodas5p, name, with_wrong_entry(getattr(rodas5p, name)))
    assert rosenbrock_orders(FORCED) != RODAS5P


@pytest.mark.parametrize("name", ["A", "B", "ERROR_5", "A_DENSE", "DENSE"])
def test_a_wrong_coefficient_of_dop853_spoils_the_order(monkeypatch, name):
    monkeypatch.setattr(dop853, name, with_wrong_entry(getattr(dop853, name)))
    assert explicit_orders(SPIRAL) != DORMAND_PRINCE
