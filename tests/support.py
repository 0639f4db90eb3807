"""What several test files use."""

import subprocess
import sys
import tarfile
import tempfile
import textwrap
import time
import venv
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy.integrate import solve_ivp

import hatgsa
from hatgsa import InputError
from hatgsa.dynamics.checks.baseline import check_baseline
from hatgsa.dynamics.elasticity import elasticities
from hatgsa.dynamics.engine import Engine
from hatgsa.indices.sobol import sobol_tables
from hatgsa.model.build import read_model
from hatgsa.sampling.designs import Saltelli

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "tests/models"
AWKWARD = "é 'q' $x & (y)"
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


def released_project(folder, version=1):
    """Unpack the models, config and results that the release of that format version made."""
    with tarfile.open(ROOT / f"tests/data/format-{version}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def borrowing_environment(folder, *paths):
    """The interpreter of a new environment that borrows its dependencies from this one."""
    venv.create(folder)
    borrowed = next(path for path in sys.path if path.endswith("site-packages"))
    lines = "\n".join(map(str, (*paths, borrowed)))
    (next(folder.glob("lib/*/site-packages")) / "borrowed.pth").write_text(lines, encoding="utf-8")
    return folder / "bin/python"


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


def sobol(function, samples):
    """The Sobol tables of a function of a and b, each uniform on [0, 1]."""
    layout = Saltelli(["a", "b"], {"a": ["a"], "b": ["b"]}, False, 1)
    first, second = layout.base(0, samples)
    y = function(*(layout.expand(n, first[:, i], second[:, i]) for i, n in enumerate("ab")))
    tables = sobol_tables(y.reshape(samples, -1), ["a", "b"], error=0, drop_undefined=False)
    return [table.assign(output="y") for table in tables]


def loaded(text):
    """A model from its text."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.yaml")).write_text(textwrap.dedent(text), encoding="utf-8")
        return hatgsa.load_model(path)


def at_baseline(model, **changes):
    """One run's outputs, status and reason."""
    samples = pd.DataFrame({name: [value] for name, value in changes.items()}, index=[0])
    return model.evaluate(samples, reasons=True).iloc[0]


def wait_until_ended(processes, seconds=120):
    """Fail unless each of these psutil processes ends. One that nobody has reaped counts."""
    deadline = time.monotonic() + seconds
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline, process.cmdline()
                time.sleep(0.02)
