"""A model of 60 compartments: 15 age groups of SEIRS with ageing and full mixing."""

import json
import time
from pathlib import Path

import hatgsa
from benchmarks.studies import run_cold

MODEL = Path(__file__).with_name("ages.yaml")


def main() -> None:
    started = time.perf_counter()
    hatgsa.load_model(MODEL)
    print(f"\n60 compartments: first result in {time.perf_counter() - started:.0f} s, cold")
    wall, jobs = run_cold(json.dumps({"model": str(MODEL)}))
    slow = ", ".join(f"{name} {s:.0f} s" for name, (s, _) in sorted(jobs.items()) if s > 5)
    print(f"  a default study in {wall:.0f} s, cold, on two cores ({slow})")
