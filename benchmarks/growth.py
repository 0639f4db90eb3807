"""Time and memory of studies at ten times their usual size."""

import json

from benchmarks.studies import run_cold
from benchmarks.waits import ROOT

_MODELS = ROOT / "tests/models"
_STUDIES: dict[str, dict[str, object]] = {
    "time": {"model": str(_MODELS / "time/lockdown.yaml")},
    "strata": {"model": str(_MODELS / "strata/three-ages.yaml")},
    "scenarios": {"model": "ndondo", "scenarios": {"now": {}, "fewer-bites": {"a": 0.1}}},
}


def main() -> None:
    print("\nTen times the Latin hypercube and eight times the Sobol design, two cores, cold")
    for name, study in _STUDIES.items():
        found = []
        for lhs, sobol in ((8192, 4096), (81920, 32768)):
            sizes = {"lhs": {"samples": lhs}, "sobol": {"samples": sobol}}
            wall, jobs = run_cold(json.dumps(study | sizes))
            found.append(f"{wall:.0f} s and {max(mb for _, mb in jobs.values())} MB")
        print(f"  {name}: from {found[0]} to {found[1]}", flush=True)
