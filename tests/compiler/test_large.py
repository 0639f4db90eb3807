"""Large models, whose kernels are loops, with shared parts as unknowns of their own."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT, at_baseline, integrate, loaded

import hatgsa
from hatgsa.compiler.processor import lanes_for
from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.reference import autonomous as reference
from hatgsa.model.build import read_model


@pytest.mark.slow
def test_sixty_compartments_follow_their_equations_written_as_matrices():
    ages = np.arange(15)
    contacts, mu, ageing = 3 / (1 + abs(ages[:, None] - ages)), 1 / (70 * 365), 1 / (5 * 365)

    def rates(*flat):
        S, E, I, R = y = np.reshape(flat, (4, 15))  # noqa: E741
        new = 0.03 * S * (contacts @ (I / y.sum(axis=0)))
        change = np.array([R / 365 - new, new - 0.2 * E, 0.2 * E - 0.14 * I, 0.14 * I - R / 365])
        change -= mu * y
        change[0, 0] += mu * y.sum()
        change[:, :-1] -= ageing * y[:, :-1]
        change[:, 1:] += ageing * y[:, :-1]
        return change.ravel()

    start, times = np.r_[[1000] * 15, [0] * 15, 1, [0] * 29], np.array([30, 100, 1000, 2e6])
    exact = integrate(rates, start, times, rtol=1e-10, atol=1e-10)
    model = hatgsa.load_model(ROOT / "benchmarks/ages.yaml")
    assert model._engine.long_run_solver.as_written.solver.implicit.layout.shared
    assert model.simulate(pd.DataFrame(index=[0]), times, 1e-8)[0] == pytest.approx(exact, rel=1e-6)
    prevalence = exact[-1, 30:45].sum() / start.sum()
    assert at_baseline(model)["prevalence"] == pytest.approx(prevalence, rel=1e-7)


@pytest.mark.slow
def test_scipy_settles_a_large_model_on_a_tenth_of_its_budget():
    """Near rest, a ripple that is taken for a cycle would stall it."""
    engine = Engine(read_model(ROOT / "benchmarks/ages.yaml"))
    for beta in np.linspace(0.024, 0.036, 4):
        values = engine.complete({"beta": beta})
        start = engine.initial.array(values)
        answer = reference.long_run(engine.system, values, start, engine.outputs_at, 40_000)
        assert not answer.failure and answer.state.sum() == pytest.approx(15001, rel=1e-7)


@pytest.mark.slow
def test_a_model_of_over_two_hundred_compartments_has_its_closed_forms():
    """SIS in equal patches: R0 = beta / gamma, and the prevalence is 1 - 1 / R0."""
    model = loaded("""
        strata: {patch: 101}
        compartments: {"S[patch]": 99, "I[patch]": 1}
        infected: [I]
        parameters: {beta: 0.4, gamma: 0.1}
        define: {share: sum(I) / (sum(S) + sum(I))}
        flows:
          S[patch] -> I[patch]: beta * S[patch] * (0.9 * I[patch] / 100 + 0.1 * share)
          I[patch] -> S[patch]: gamma * I[patch]
        outputs: {prevalence: share}
    """)
    assert at_baseline(model)[["R0", "prevalence"]].tolist() == pytest.approx([4, 0.75], rel=1e-12)


def test_only_the_widest_processors_get_wide_vectors():
    features = "+avx2,+avx512f", "+avx2,-avx512f", "+neon", ""
    assert list(map(lanes_for, features)) == [16, 4, 4, 4]
