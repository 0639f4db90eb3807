import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import SIR

from hatgsa.dynamics.engine import Engine
from hatgsa.dynamics.reference import autonomous as reference
from hatgsa.model.build import read_model


def test_no_two_threads_are_inside_lsoda_at_once(monkeypatch, write):
    """SciPy 1.15 and 1.16 allow one integration at a time: a new solver ends the one before."""
    latest, interrupted = [], []

    class Watched(reference.LSODA):
        def __init__(self, *arguments, **options):
            latest[:] = [threading.get_ident()]
            super().__init__(*arguments, **options)

        def step(self):
            time.sleep(1e-5)  # lets another thread in
            interrupted.append(latest != [threading.get_ident()])
            return super().step()

    monkeypatch.setattr(reference, "LSODA", Watched)
    engine = Engine(read_model(write(SIR)))
    system, values, start = engine.system, engine.model.baseline, np.array([999.0, 1, 0])
    with ThreadPoolExecutor(3) as pool:
        path = pool.submit(reference.trajectory, system, values, start, np.array([5000.0]))
        ends = [
            pool.submit(reference.long_run, system, values, start, engine.outputs_at) for _ in "ab"
        ]
    assert interrupted and not any(interrupted)
    for state in (path.result()[0], *(end.result().state for end in ends)):
        assert state[0] == pytest.approx(1000 * 0.11 / 0.3)
