import numpy as np
import pandas as pd
import pytest
from support import MODELS, SIR

import hatgsa
from hatgsa.analyses.time_course.findings import courses_audited, precise_over_time
from hatgsa.dynamics.checks.audit import course_difference
from hatgsa.dynamics.engine import Engine
from hatgsa.model.build import read_model


@pytest.mark.parametrize(("late", "verdict"), [(0, "pass"), (1, "warn")])
def test_the_audit_catches_a_wave_at_the_wrong_time(late, verdict):
    engine, times = Engine(read_model(MODELS / "closed-sir.yaml")), np.linspace(1, 100, 34)
    ours = engine.trajectories.simulate({}, 1, times - late, 1e-7).states[0]
    audit = pd.DataFrame({"difference": [course_difference(engine, {}, times, ours)]})
    assert courses_audited(audit)[0] == verdict


def test_time_courses_that_scipy_cannot_solve_are_not_passed():
    audit = pd.DataFrame({"difference": [0, np.nan, np.nan, np.nan]})
    assert courses_audited(audit)[0] == "warn"


@pytest.mark.parametrize(("precision", "verdict"), [(0.01, "warn"), (0.9, "pass")])
def test_the_intervals_over_time_are_held_to_the_precision(write, precision, verdict):
    keys = {"time_course": {"end": 100, "points": 3}, "sobol": {"samples": 256}}
    results = hatgsa.analyse(write(SIR), lhs={"samples": 64}, **keys)
    assert precise_over_time(results, precision)[0] == verdict
