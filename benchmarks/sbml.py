"""python -m benchmarks.sbml FOLDER: imports and judges each case in FOLDER/expected.json.

That file gives, for each name of an .xml file, `times`, `amounts` by species, whether it `must` be
imported, and the tolerances `absolute` and `relative`, or `of_largest`.
"""

import io
import json
import sys
import tempfile
import warnings
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hatgsa
from hatgsa.commands.import_sbml import import_sbml


def verdict(path: Path, expected: dict[str, Any]) -> tuple[str, str]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                import_sbml(path, out := Path(folder, "model.yaml"), "", "", None, [])
        except hatgsa.InputError as error:
            return "refused", error.problems[0].message
        model = hatgsa.load_model(out)
        states = model.simulate(pd.DataFrame(index=[0]), expected["times"])[0].T
    found = dict(zip(model.compartments, states, strict=True))
    for name, amounts in expected["amounts"].items():
        want = np.array(amounts, dtype=float)
        allowed = expected.get("absolute", 0) + expected.get("relative", 0) * np.abs(want)
        allowed += expected.get("of_largest", 0) * np.abs(want).max()
        if not np.all(np.abs(found.get(name, np.nan) - want) <= allowed):
            return "wrong", f"{name} is {found.get(name)}, not {want}"
    return "right", ""


if __name__ == "__main__":
    home, counts = Path(sys.argv[1]), Counter[tuple[str, str]]()
    for case, entry in sorted(json.loads((home / "expected.json").read_text()).items()):
        outcome, why = verdict(home / f"{case}.xml", entry)
        counts[case.partition("/")[0], outcome] += 1
        if outcome != "right":
            print(f"{case}{' (must)' * entry['must']}: {outcome}: {why}", flush=True)
    print(dict(counts))
