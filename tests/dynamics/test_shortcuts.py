"""Work that is left out must change no number."""

import numpy as np
import pytest
from support import SIR

from hatgsa.algebra.expression import symbol
from hatgsa.algebra.system import System
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.r0.effort import Effort
from hatgsa.model.build import read_model


def test_an_empty_compartment_takes_its_size_from_the_first_flow_that_reaches_it():
    """A chain a -> b -> c, and d, which nothing enters. In the second run the chain is cut."""
    a, b, c, d, k = map(symbol, "abcdk")
    system = System({"c": k * b, "b": a - k * b, "a": -a, "d": -(c * d)})
    start = np.array([[0.0, 0], [0, 0], [8, 8], [0, 0]])
    sizes = system.sizes({"k": np.array([0.5, 0])}, start, fastest=np.full(2, 2.0))
    assert sizes.tolist() == [[1, 0], [4, 4], [8, 8], [0, 0]]


def test_r0_from_disease_free_states_that_were_found_before(write):
    """S is the lower root of 1 + b·S² − mu·S, and where there is none it explodes."""
    text = SIR.replace("-> S: mu * N", "-> S: 1 + b * S^2").replace(
        "  mu: 0.01", "  mu: 0.01\n  b: 1e-6"
    )
    engine, b = Engine(read_model(write(text))), np.array([1e-6, 5e-6, 1e-3])
    assert engine.r0_solver.infection_parameters == {"beta", "gamma", "N"}
    known = engine.disease_free({"b": b}, 3, Effort.QUICK)
    found = engine.r0({"b": b, "beta": np.full(3, 0.22)}, 3, Effort.QUICK, known)
    free = 2 / (0.01 + np.sqrt(1e-4 - 4 * b[:2]))
    assert found == pytest.approx([*(0.22 * free / 1000 / 0.11), np.nan], nan_ok=True)
