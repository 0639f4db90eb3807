"""What several test files use."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from hatgsa import InputError
from hatgsa.dynamics.baseline import check_baseline
from hatgsa.dynamics.elasticity import elasticities
from hatgsa.dynamics.ensemble import Engine
from hatgsa.model.build import read_model

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "tests/models"
HATGSA = [sys.executable, "-m", "hatgsa"]

SIR = """\
compartments: {S: 999, I: 1, R: 0}
infected: [I]
parameters:
  beta: {value: 0.3, range: [0.05, 0.5]}
  gamma: {value: 0.1, spread: 25%}
  mu: 0.01
  N: 1000
flows:
  -> S: mu * N
  S -> I: beta * S * I / N
  I -> R: gamma * I
  S ->: mu * S
  I ->: mu * I
  R ->: mu * R
outputs:
  prevalence: I / N
"""


def solve(source):
    """A model's baseline, and its elasticities as a frame of outputs by parameters."""
    engine = Engine(read_model(source))
    baseline = check_baseline(engine)
    values = elasticities(engine, baseline).values
    return baseline, pd.DataFrame(values, engine.output_names, list(engine.model.parameters))


def refusal(action, *arguments):
    with pytest.raises(InputError) as caught:
        action(*arguments)
    return str(caught.value)


def integrate(rates, start, times, method="LSODA", rtol=1e-11, atol=1e-13):
    """SciPy on equations written by hand; states by time."""
    span = (0, times[-1])
    found = solve_ivp(lambda _, y: rates(*y), span, start, method, times, rtol=rtol, atol=atol)
    assert found.success
    return found.y.T


def uniform(runs, seed=0, **ranges):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({name: rng.uniform(*ends, runs) for name, ends in ranges.items()})


def run(command, folder, status=0, **options):
    done = subprocess.run(
        list(map(str, command)), cwd=folder, capture_output=True, text=True, timeout=1500, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def hatgsa_command(folder, *arguments, **options):
    return run([*HATGSA, *arguments], folder, **options)


def snakemake(folder, *flags, config="config.yaml", cores=2, status=0):
    """Run the checkout's Snakefile in `folder`, and return what it printed."""
    command = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile"]
    done = run([*command, "--configfile", config, "--cores", cores, *flags], folder, status)
    return done.stdout + done.stderr


def table_bytes(study):
    found = {path.name: path.read_bytes() for path in (study / "tables").iterdir()}
    assert {"sobol.csv", "prcc.csv", "findings.csv"} <= found.keys()
    return found


def times_of(folder, pattern="**/*"):
    """When each result was last written."""
    files = (path for path in folder.glob(pattern) if path.is_file())
    shown = (path.relative_to(folder) for path in files)
    return {
        str(path): (folder / path).stat().st_mtime_ns
        for path in shown
        if not any(part.startswith(".") for part in path.parts)
    }


def rewritten(before, after):
    return {name for name in after if before.get(name) != after[name]}
