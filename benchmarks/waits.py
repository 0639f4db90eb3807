"""What a user waits for, beside the first release, which is taken from the git history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from benchmarks.studies import run_cold

RELEASE = "6044b67"
ROOT = Path(__file__).resolve().parent.parent
Environment = dict[str, str]

_A_RUN = """
import sys, time, numpy as np, pandas as pd, hatgsa
model, runs, rng = hatgsa.load_model(sys.argv[1]), int(sys.argv[2]), np.random.default_rng(0)
ranges = {name: (0.9 * x, 1.1 * x) for name, x in model.parameters.items() if name != "N"}
if "slow-decay" in sys.argv[1]:
    ranges = {"beta": (0.05, 0.5), "gamma": (0.05, 0.2)}
samples, times = pd.DataFrame({x: rng.uniform(*ends, runs) for x, ends in ranges.items()}), []
while len(times) < 5 and sum(times) < 8:
    started = time.perf_counter()
    model.evaluate(samples)
    times.append(time.perf_counter() - started)
print(min(times) / runs)
"""
_FLAT_AGES = """
import json, sys, benchmarks.large
print(json.dumps(benchmarks.large.age_structured(int(sys.argv[1]))))
"""


@contextmanager
def _release() -> Iterator[Path]:
    packed = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
            archive.extractall(folder, filter="data")
        yield Path(folder)


def _python(environment: Environment, *arguments: object) -> str:
    """What it prints, with nothing compiled beforehand."""
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-P", *map(str, arguments)]
        own = os.environ | environment | {"HATGSA_CACHE": cache}
        return subprocess.run(command, env=own, capture_output=True, text=True, check=True).stdout


def _study(model: object, environment: Environment) -> float:
    return run_cold(json.dumps({"model": str(model)}), environment)[0]


def _check(model: Path, environment: Environment) -> float:
    started = time.perf_counter()
    _python(environment, "-m", "hatgsa", "check", model)
    return time.perf_counter() - started


def _run(name: str, runs: int, environment: Environment) -> float:
    return float(_python(environment, "-c", _A_RUN, ROOT / f"tests/models/{name}.yaml", runs))


def _rows(release: Path) -> Iterator[tuple[str, Callable[[Environment], float], int, str]]:
    """Each title, its timing, how often to take that, and its aims."""

    def ages(compartments: int) -> Path:
        """The model of ages.yaml written out flat, as the release has no strata."""
        text = _python({"PYTHONPATH": str(release)}, "-c", _FLAT_AGES, compartments // 4)
        (path := release / f"ages-{compartments}.yaml").write_text(text)
        return path

    yield "A default ndondo study", partial(_study, "ndondo"), 2, "2.5, 4"
    yield "slow-decay.yaml, a run", partial(_run, "slow-decay", 128), 1, "100, 1000"
    yield "closed-sir.yaml, a run", partial(_run, "closed-sir", 4096), 2, "3, 10"
    yield "cycle.yaml, a run", partial(_run, "cycle", 512), 2, "3, 10"
    yield "check, 100 compartments", partial(_check, ages(100)), 1, "5, 20"
    yield "check, 200 compartments", partial(_check, ages(200)), 1, "7, 20"
    yield "A default study, 60 compartments", partial(_study, ages(60)), 1, "6, 15"


def main() -> None:
    print(f"\n{'Seconds, cold':36}{RELEASE:>10}{'now':>10}{'ratio':>8}   least aim, goal")
    with _release() as release:
        versions = [{"PYTHONPATH": str(tree)} for tree in (release, ROOT)]
        for version in versions:
            _python(version, "-m", "compileall", "-q", Path(version["PYTHONPATH"], "hatgsa"))
        for title, timing, turns, aims in _rows(release):
            times = [list(map(timing, versions)) for _ in range(turns)]
            then, now = map(min, zip(*times, strict=True))
            print(f"  {title:34}{then:10.3g}{now:10.3g}{then / now:7.1f}×   {aims}", flush=True)
