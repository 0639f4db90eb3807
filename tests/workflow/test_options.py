"""Optional parts on a model with closed forms, and awkward text all the way to the report."""

import re

import numpy as np
import pandas as pd
import pytest
from support import SIR, hatgsa_command

NASTY = "=cmd|<script>alert(1)</script> $x_1^{2$ \\input{a} & 100% `b` {{7*7}}"
MODEL = {
    "title": NASTY,
    "time_unit": "$\\frac{$",
    # I = a e^-t and J = (b + a t) e^-t, whatever beta is.
    "compartments": {"I": "a", "J": "b", "S": 1},
    "infected": ["I", "J"],
    "parameters": {
        "a": {
            "value": 2,
            "range": [1, 3],
            "description": NASTY,
            "unit": "@SUM(1)",
            "source": "-2+3",
        },
        "b": {"value": 0.5, "range": [0, 1]},
        "NA": {"value": 0.5, "range": [0.1, 0.9]},
    },
    "equations": {"I": "-I", "J": "I - J", "S": 0},
    "new_infections": {"I": "NA * I"},
    "outputs": {
        "_u": "(a - 2)^2 + 0.1 * b",
        "r0": "2 * R0 + a",
        "gap": "log(b - 0.1) + a",
        "flat": "J + I - b * I / a",
    },
    "published": {"formula": "(NA / (1 + NA))^2", "values": {"_u": "0.05"}, "note": NASTY},
}
STUDY = {
    "model": "model.yaml",
    "parameters": {"b": {"value": 0.6}},
    "lhs": {"samples": 512},
    "sobol": {"samples": 1024, "second_order": False, "groups": {"=g $1^": ["NA"]}},
    "drop_undefined": True,
    "cross_checks": ["morris", "pawn"],
    "time_course": {"end": 4, "points": 5},
    "sweeps": True,
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    import json

    folder = tmp_path_factory.mktemp("options")
    (folder / "model.yaml").write_text(json.dumps(MODEL))
    config = {"figures": {"dpi": 50}, "studies": {"it's (a) & b": STUDY}}
    (folder / "config.yaml").write_text(json.dumps(config))
    hatgsa_command(folder, "run", "config.yaml", "--out", "my {out} $HOME")
    return folder / "my {out} $HOME/it's (a) & b"


def table(study, name):
    return pd.read_csv(study / f"tables/{name}.csv", keep_default_na=False, na_values=[""])


def test_indices_over_time_match_their_closed_form(study):
    rows = table(study, "time_sobol").query("quantity == 'J' and parameter == 'a'")
    t = rows["time"].to_numpy()
    for index in ("S1", "ST"):  # Var(a t) = 4 t² / 12 and Var(b) = 1 / 12
        assert rows[index].to_numpy() == pytest.approx(4 * t**2 / (4 * t**2 + 1), abs=0.01)
    constant = table(study, "time_sobol").query("quantity == 'S'")
    assert constant["ST"].isna().all() and set(constant["note"]) == {"constant at 1"}


def test_bands_match_their_closed_form(study):
    rows = table(study, "time_course").query("quantity == 'I'")
    exact = np.outer(np.exp(-rows["time"]), [2, 1.05, 1.5, 2, 2.5, 2.95])
    columns = ["baseline", "q025", "q25", "median", "q75", "q975"]
    assert rows[columns].to_numpy() == pytest.approx(exact, rel=0.005)


def test_time_courses_are_audited_and_bands_say_what_they_leave_out(study):
    assert table(study, "time_audit")["difference"].lt(1e-6).tolist() == [True] * 4
    assert (
        table(study, "verdicts").set_index("check").verdict["time courses against SciPy"] == "pass"
    )
    # log(b - 0.1) is undefined in a tenth of the runs, and in all where a sweep takes b below 0.1.
    courses, sweeps = (study / "report.html").read_text().split('<section id="sweeps">')
    share = re.search(r"up to ([\d.]+)% of them, for <code>gap", courses)[1]
    assert float(share) == pytest.approx(10, abs=0.2)
    assert "missing, for <code>gap</code>, no run has a value" in sweeps


def test_a_peak_between_recorded_times_is_exact(study):
    """J peaks at t = 1 - b/a with height a e^-t."""
    peaks = table(study, "peak_uncertainty").set_index("output")["baseline"]
    assert peaks[["peak of J", "time of peak of J"]].tolist() == pytest.approx(
        [2 * np.exp(-0.7), 0.7]
    )
    assert peaks["time of peak of I"] == 0
    elasticity = table(study, "peak_elasticity").set_index(["output", "parameter"])["elasticity"]
    assert elasticity["peak of J"].tolist() == pytest.approx([0.7, 0.3, 0], abs=1e-6)
    assert elasticity["time of peak of J"].tolist() == pytest.approx([3 / 7, -3 / 7, 0], abs=1e-4)


def test_what_starts_flat_and_then_falls_peaks_at_the_start_in_every_run(study):
    """flat = a (1 + t) e^-t, whose slope is -a t e^-t."""
    row = table(study, "peak_uncertainty").set_index("output").loc["time of peak of flat"]
    assert (row["max"], row.note) == (0, "constant")


def test_a_parameter_that_is_given_a_range_is_swept(tmp_path, write):
    write(SIR)
    sweeps = {"parameters": ["beta"], "ranges": {"mu": [0, 0.1]}, "points": 3, "samples": 16}
    small = {"outputs": [], "lhs": {"samples": 32}, "sobol": {"samples": 16}, "sweeps": sweeps}
    write({"figures": {"dpi": 50}, "studies": {"s": {"model": "model.yaml"} | small}}, "c.yaml")
    hatgsa_command(tmp_path, "run", "c.yaml")
    rows = table(tmp_path / "results/s", "sweeps").query("parameter == 'mu'")
    # With no births or deaths the 1,000 at the start stay, so R0 = beta / (gamma + mu) throughout.
    assert rows["baseline"].tolist() == pytest.approx([3, 2, 1.5])


def test_cross_checks_and_verdicts_see_the_u_shape(study):
    for _, rows in table(study, "cross_checks").query("output == '_u'").groupby("method"):
        assert rows.set_index("parameter")["index"].idxmax() == "a"
    warned = table(study, "verdicts").query("verdict == 'warn'").set_index("check")["detail"]
    assert re.search(r"`_u` with the =cmd[^`]*… \(`a`\)", warned["monotonicity"])
    assert "low values of `b`" in warned["failed or undefined runs"]
    assert table(study, "sobol").query("output == 'gap'")["ST"].notna().all()


def test_the_paper_is_judged_at_its_own_values_and_a_square_is_recognised(study):
    assert table(study, "published")["verdict"].tolist() == ["squared", "agrees"]


def test_text_stays_text(study):
    page = (study / "report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page and "{{7*7}}" in page
    row = table(study, "parameters").iloc[0]
    assert (row.description, row.unit, row.source) == ("'" + NASTY, "'@SUM(1)", "'-2+3")
    assert "'=g $1^" in set(table(study, "sobol")["parameter"])
    latex = (study / "tables/parameters.tex").read_text().replace(r"\allowbreak{}", "")
    assert r"\$x\_1\textasciicircum{}\{2\$ \textbackslash{}input\{a\} \& 100\%" in latex
