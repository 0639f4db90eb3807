"""`samples: auto`."""

import json

import pandas as pd
from support import SIR, hatgsa_command, times_of

import hatgsa
from hatgsa.indices.precision import half_widths

KEYS = {"lhs": {"samples": "auto"}, "sobol": {"samples": "auto"}}


def widest(results, names):
    return max(half_widths(results[name]).max(axis=None) for name in names)


def test_the_workflow_stops_at_the_first_size_that_is_enough_and_reuses_its_runs(tmp_path, write):
    def ran(**keys):
        study = {"model": "model.yaml"} | KEYS | keys
        write({"figures": {"dpi": 50}, "studies": {"s": study}}, "config.yaml")
        return hatgsa_command(tmp_path, "run", "config.yaml").stdout

    model, folder = write(SIR), tmp_path / "results/s"
    ran(precision=0.02)
    stored, ours = hatgsa.load_results(folder), hatgsa.analyse(model, precision=0.02, **KEYS)
    for name in ("sobol", "prcc", "elimination", "findings"):
        pd.testing.assert_frame_equal(ours[name], stored[name], check_exact=True)
    assert widest(stored, ["sobol", "sobol_s2", "prcc"]) <= 0.02
    sizes = json.loads((folder / "provenance.json").read_text())["runs"]
    blocks = sizes["sobol"] // 6
    assert sizes["lhs"] == len(stored.runs) > 256 and blocks > 256
    for size, enough in ((blocks // 2, False), (blocks, True)):
        fixed = hatgsa.analyse(model, sobol={"samples": size})
        assert (widest(fixed, ["sobol", "sobol_s2"]) <= 0.02) == enough
    assert fixed["sobol"].equals(stored["sobol"])
    assert "Nothing to be done" in ran(precision=0.02)

    before = times_of(folder, "runs/chunks/*")
    ran(
        precision=1e-5,
        lhs={"samples": "auto", "max_samples": 256},
        sobol={"samples": "auto", "max_samples": 2 * blocks},
    )
    sobol_before = {name: time for name, time in before.items() if "sobol" in name}
    assert sobol_before.items() < times_of(folder, "runs/chunks/*").items()
    remedy = hatgsa.load_results(folder)["verdicts"].set_index("check")["remedy"]["convergence"]
    assert "`sobol.max_samples` to" in remedy
