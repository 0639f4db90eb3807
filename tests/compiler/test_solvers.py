"""The building blocks, each against the library that it stands in for."""

import os
import sys

import numpy as np
import pytest
from support import SIR, integrate, run

from hatgsa.algebra.expression import symbol
from hatgsa.algebra.formula import parse_formula
from hatgsa.algebra.system import System
from hatgsa.compiler import layout, matrices
from hatgsa.compiler.code import Code
from hatgsa.compiler.lanes import LANES, VECTOR
from hatgsa.compiler.native import load_kernel
from hatgsa.dynamics.integrate.dense_output import dense_output_integrator, integrate_at
from hatgsa.dynamics.longrun.autonomous import AutonomousSolver
from hatgsa.dynamics.longrun.newton import Candidate, sparse_newton


def rates(x, y):
    return [x - x * y + 0.1 * x**2, np.exp(-y) * x - y]


def test_the_sine_and_cosine_of_all_lanes_match_numpy():
    code = Code(("x", "out"))
    x = code.array("x", VECTOR)[0]
    code.array("out", VECTOR).write([x.sin(), x.cos()])
    kernel, out = load_kernel("a test of the sine", lambda: code), np.empty((2, LANES))
    for scale in np.geomspace(1e-8, 1e6, 60):
        kernel(angles := np.random.default_rng(0).normal(0, scale, LANES), out)
        assert out == pytest.approx(np.array([np.sin(angles), np.cos(angles)]), rel=0, abs=5e-16)


@pytest.mark.parametrize("most_unrolled", [0, 1500], ids=["tabled", "unrolled"])
@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10])
def test_the_compiled_kernel_meets_its_tolerance(monkeypatch, most_unrolled, rtol):
    monkeypatch.setattr(layout, "_MOST_UNROLLED", most_unrolled)
    texts = {"x": "x - x*y + 0.1*x^2", "y": "exp(-y)*x - y"}
    system = System({name: parse_formula(text, symbol) for name, text in texts.items()})
    times = np.linspace(0, 5, 21)
    found = integrate_at(
        dense_output_integrator(system), {}, np.array([[1], [0.5]]), times, rtol
    ).states[0]
    assert found == pytest.approx(integrate(rates, [1, 0.5], times, "DOP853", 3e-14), rel=10 * rtol)


@pytest.mark.parametrize(("size", "runs"), [(1, 3), (4, 37), (13, 100)])
def test_batched_matrices_match_lapack(size, runs):
    rng = np.random.default_rng(size)
    a, b = rng.normal(size=(runs, size, size)), rng.normal(size=(runs, size, 2))

    def last(x):
        return np.moveaxis(x, 0, -1)

    assert matrices.solve(last(a), last(b)) == pytest.approx(last(np.linalg.solve(a, b)), rel=1e-8)
    sparse = np.abs(a) * (rng.random(a.shape) < 0.4)
    radii = np.abs(np.linalg.eigvals(sparse)).max(axis=1)
    assert matrices.spectral_radius(last(sparse)) == pytest.approx(radii, rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("ratio", [1e3, 1e8, 1e12, 1e20])
def test_the_radius_does_not_depend_on_the_units_of_the_compartments(ratio):
    """A matrix of ones has the radius n, and so has any that is similar to it."""
    units = ratio ** np.arange(12.0)
    assert matrices.spectral_radius(np.outer(units, 1 / units)[..., None]) == pytest.approx(
        12, rel=1e-12
    )


def verdicts(matrix, offset):
    """Of y' = matrix·(y − 1), from 1 + `offset`: the roots, and which are vouched for."""
    n, runs = matrix.shape[1:]
    places = [(i, j) for i in range(n) for j in range(n) if matrix[i, j].any()]
    texts = [" + ".join(f"a{i}_{j} * (y{j} - 1)" for k, j in places if k == i) for i in range(n)]
    system = System({f"y{i}": parse_formula(text, symbol) for i, text in enumerate(texts)})
    ones, never = np.ones((n, runs)), np.zeros((n, runs), dtype=bool)
    values = {f"a{i}_{j}": matrix[i, j] for i, j in places}
    approach = Candidate(values, ones + offset, ones, 1e-9 * ones, never, never, ones)
    return sparse_newton(AutonomousSolver(system).polisher, approach, approach.state, never, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 5, 16, 32], ids=["two", "unrolled", "listed", "tabled"])
def test_the_polish_finds_the_root_and_agrees_with_lapack_on_stability(size):
    rng = np.random.default_rng(size)
    a, margin = rng.normal(size=(101, size, size)), rng.choice([-0.3, -1e-3, 0, 1e-3, 0.3], 101)
    a += (margin - np.linalg.eigvals(a).real.max(axis=1))[:, None, None] * np.eye(size)
    roots, sure = verdicts(np.moveaxis(a, 0, -1), rng.uniform(-1e-4, 1e-4, (size, 101)))
    assert not sure[margin >= 0].any()
    assert sure[margin == -0.3].all()
    assert roots[:, sure] == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize("matrix", [[[-1.0, 2], [1, -2]], [[-1.0, 2], [-2, 1]]])
def test_a_neutral_matrix_is_never_called_stable(matrix):
    assert not verdicts(np.array(matrix)[..., None], 0)[1].any()


def test_the_polish_keeps_a_conserved_total():
    """SIS, whose endemic state is S = γ/β and I = N − S."""
    texts = {"S": "g*I - b*S*I", "I": "b*S*I - g*I"}
    system = System({name: parse_formula(text, symbol) for name, text in texts.items()})
    exact, never = np.array([[25.0], [75]]), np.zeros((2, 1), dtype=bool)
    values, start = {"b": np.float64(0.02), "g": np.float64(0.5)}, np.array([[99.0], [1]])
    approach = Candidate(values, exact + 0.01, start, 1e-9 * start, never, never, start)
    root, sure = sparse_newton(
        AutonomousSolver(system).polisher, approach, approach.state, never, 1e-3
    )
    assert sure.all()
    assert root == pytest.approx(exact, rel=1e-14)


def check_with_cache(folder, cache):
    command = [sys.executable, "-m", "hatgsa", "check", "model.yaml", "--json"]
    return run(command, folder, env=os.environ | {"HATGSA_CACHE": str(cache)}).stdout


@pytest.mark.slow
def test_the_cache_is_reused_mended_and_optional(tmp_path, write):
    write(SIR)
    cache = tmp_path / "cache"
    first = check_with_cache(tmp_path, cache)
    files = {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in cache.iterdir()}
    assert len(files) > 1
    assert check_with_cache(tmp_path, cache) == first
    assert {path: path.stat().st_mtime_ns for path in files} == {p: x[0] for p, x in files.items()}

    for i, (path, (_, content)) in enumerate(files.items()):
        path.write_bytes(content[:100] if i % 2 else content[:-600] + bytes(600))
    assert check_with_cache(tmp_path, cache) == first
    assert all(path.read_bytes() == content for path, (_, content) in files.items())
    assert check_with_cache(tmp_path, tmp_path / "model.yaml/not-a-folder") == first


@pytest.mark.slow
def test_jobs_that_start_together_share_one_cache(tmp_path, write):
    from concurrent.futures import ThreadPoolExecutor

    write(SIR)
    with ThreadPoolExecutor(4) as pool:
        answers = set(pool.map(lambda _: check_with_cache(tmp_path, tmp_path / "cache"), range(4)))
    assert len(answers) == 1
    assert {path.suffix for path in (tmp_path / "cache").iterdir()} == {".kernel"}


def test_another_processor_gets_its_own_kernel(monkeypatch, tmp_path):
    from hatgsa.compiler import native

    monkeypatch.setenv("HATGSA_CACHE", str(tmp_path))
    triple = native.host()[0]
    for processor in (native.host(), (triple, "generic", "")):
        monkeypatch.setattr(native, "host", lambda processor=processor: processor)
        kernel = native.load_kernel("a test", lambda: matrices._write_radius(1))
        kernel(np.full(16, 2.0), out := np.zeros(16), 16)
        assert out == pytest.approx(2)
    assert len(list(tmp_path.iterdir())) == 2
