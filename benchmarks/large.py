"""A model of 60 compartments: 15 age groups of SEIRS with ageing and full mixing."""

import json
import tempfile
import time
from pathlib import Path
from typing import Any

import hatgsa
from benchmarks.studies import run_cold


def age_structured(groups: int) -> dict[str, Any]:
    ages = range(groups)
    rates = {"beta": 0.03, "sigma": 0.2, "gamma": 0.14, "omega": 1 / 365, "mu": 1 / (70 * 365)}
    flows = {"-> S_0": "mu * N"}
    for g in ages:
        flows |= {f"S_{g} -> E_{g}": f"force_{g} * S_{g}", f"E_{g} -> I_{g}": f"sigma * E_{g}"}
        flows |= {f"I_{g} -> R_{g}": f"gamma * I_{g}", f"R_{g} -> S_{g}": f"omega * R_{g}"}
        flows |= {f"{x}_{g} ->": f"mu * {x}_{g}" for x in "SEIR"}
        flows |= {f"{x}_{g} -> {x}_{g + 1}": f"ageing * {x}_{g}" for x in "SEIR" if g + 1 in ages}
    return {
        "compartments": {
            f"{x}_{g}": 1000 * (x == "S") + (x == "I" and g == 0) for g in ages for x in "SEIR"
        },
        "infected": [f"{x}_{g}" for g in ages for x in "EI"],
        "parameters": {name: {"value": value, "spread": "25%"} for name, value in rates.items()}
        | {"ageing": 1 / (5 * 365)}
        | {f"c_{i}_{j}": 3 / (1 + abs(i - j)) for i in ages for j in ages},
        "define": {f"N_{g}": f"S_{g} + E_{g} + I_{g} + R_{g}" for g in ages}
        | {
            f"force_{i}": f"beta * ({' + '.join(f'c_{i}_{j} * I_{j} / N_{j}' for j in ages)})"
            for i in ages
        }
        | {"N": " + ".join(f"N_{g}" for g in ages)},
        "flows": flows,
        "outputs": {"prevalence": f"({' + '.join(f'I_{g}' for g in ages)}) / N"},
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "ages.yaml"
        path.write_text(json.dumps(age_structured(15)))
        started = time.perf_counter()
        hatgsa.load_model(path)
        print(
            f"\n60 compartments: first result in {time.perf_counter() - started:.0f} s, "
            "compilation included"
        )
        wall, jobs = run_cold(json.dumps({"model": str(path)}))
        slow = ", ".join(f"{name} {s:.0f} s" for name, (s, _) in sorted(jobs.items()) if s > 5)
        print(f"  a default study in {wall:.0f} s, cold, on two cores ({slow})")
