"""The shipped studies, run once through the real Snakemake."""

import json

import by_hand
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, snakemake

from hatgsa.steps.contract import Question

pytestmark = pytest.mark.workflow

STUDIES = ["ndondo", "ndondo-fly-ecology", "adama", "adama-wide", "muia"]
COLUMNS = {
    "baseline": "quantity value",
    "elasticity": "output parameter elasticity note",
    "uncertainty": "output mean sd q025 median q975 n_defined note",
    "prcc": "output parameter prcc low high p_value p_adjusted note",
    "sobol": "output parameter S1 S1_low S1_high ST ST_low ST_high note",
    "sobol_s2": "output parameter partner S2 S2_low S2_high note",
    "thresholds": "parameter baseline threshold note",
}


@pytest.fixture
def table(shipped):
    return lambda study, name: pd.read_csv(shipped / study / f"tables/{name}.csv")


@pytest.mark.parametrize("study", STUDIES)
def test_each_study_has_its_files_no_failed_run_and_a_clean_audit(shipped, table, study):
    for name, columns in COLUMNS.items():
        assert set(columns.split()) <= set(table(study, name).columns)
    runs = pd.read_parquet(shipped / study / "runs/lhs.parquet")
    assert len(runs) == 8192 and {"R0", "status", *table(study, "prcc")["parameter"]} <= set(runs)
    assert "failed" not in set(table(study, "failures")["status"])
    assert table(study, "audit")["difference"].lt(1e-6).tolist() == [True] * 8
    assert 5 <= len(table(study, "findings")) <= 8
    assert json.loads((shipped / study / "provenance.json").read_text())["format_version"] == 3
    for kind in ("prcc", "sobol", "interactions", "elasticity", "scatter"):
        assert (shipped / study / f"figures/{kind}-R0.png").read_bytes()[1:4] == b"PNG"
        assert (shipped / study / f"figures/{kind}-R0.pdf").read_bytes()[1:4] == b"PDF"


@pytest.mark.parametrize("study", STUDIES[:2])
def test_the_default_sizes_give_the_reference_indices(table, study):
    exact = pd.read_csv(ROOT / "tests/data/ndondo_indices.csv").query("study == @study")
    exact = exact.set_index(["output", "parameter"])[["prcc", "S1", "ST"]]
    ours = table(study, "prcc").merge(table(study, "sobol"), on=["output", "parameter"])
    ours = ours.set_index(["output", "parameter"]).loc[exact.index, exact.columns]
    assert ours.to_numpy() == pytest.approx(exact.to_numpy(), abs=0.05)
    if study == "ndondo":
        assert (ours - exact)[["S1", "ST"]].abs().max(axis=None) < 0.005


@pytest.mark.parametrize(
    ("study", "r0"),
    [
        ("ndondo", lambda: by_hand.ndondo_r0(by_hand.uniform_draws(by_hand.NDONDO))),
        (
            "ndondo-fly-ecology",
            lambda: by_hand.ndondo_r0(by_hand.uniform_draws(by_hand.NDONDO_FLY_ECOLOGY)),
        ),
        ("adama-wide", lambda: by_hand.adama_r0(by_hand.adama_wide_draws())),
    ],
)
def test_the_chance_of_persistence_lies_in_its_interval(table, study, r0):
    row = table(study, "outcomes").iloc[0]
    assert row.low < np.mean(r0() > 1) < row.high


def test_outputs_that_are_undefined_or_constant_have_a_note_and_no_index(table):
    for study, output, words in (
        ("ndondo-fly-ecology", "prevalence_flies", "undefined"),
        ("adama", "prevalence_humans", "constant"),
    ):
        for name, column in (("prcc", "prcc"), ("sobol", "ST"), ("sobol_s2", "S2")):
            rows = table(study, name).query("output == @output")
            assert rows[column].isna().all() and rows["note"].str.contains(words).all(), output
    defined = table("ndondo-fly-ecology", "uncertainty").set_index("output")["n_defined"]
    flies = by_hand.ndondo_flies(by_hand.uniform_draws(by_hand.NDONDO_FLY_ECOLOGY))
    assert defined["prevalence_flies"] / 8192 == pytest.approx(np.mean(flies > 0), abs=0.01)


@pytest.mark.parametrize(
    ("study", "phrases"),
    [
        (
            "ndondo",
            [
                "driver of R0 is the fly biting rate",
                "rate at 0.0825 per day",
                "elasticity is -33.7",
            ],
        ),
        ("ndondo", ["What the paper prints agrees with its equations"]),
        ("ndondo-fly-ecology", ["The leading driver of R0 is the fly death rate"]),
        (
            "adama",
            [
                "never persists",
                "printed R0 (0.0001 ",
                "3 signs (the recovery through treatment, the progression from stage 1 to stage 2 "
                "and the death from the disease) disagree",
            ],
        ),
        ("muia", ["printed R0 (223,709 against 221,538", "9 signs"]),
    ],
)
def test_the_reports_say_what_is_known(shipped, study, phrases):
    page = (
        (shipped / study / "report.html").read_text().replace("<code>", "").replace("</code>", "")
    )
    assert [phrase for phrase in phrases if phrase not in page] == []


@pytest.mark.parametrize(
    ("study", "phrase", "said"),
    [
        ("ndondo", "close to dying out, which it does with the fly death rate 1.5% higher", True),
        ("ndondo", "cattle raises R0 but in the long run lowers the prevalence in humans.", True),
        ("ndondo", "unrealistic", False),
        ("ndondo", "heavy tail", False),
        ("adama", f"live {1 / by_hand.ADAMA['mu_h']:.1f} days", True),
        ("adama", "horizon of 100 days", True),
        ("adama", "but in the long run lowers", False),
        ("adama-wide", "trust the indices of its logarithm", True),
        ("muia", "unrealistic: at the baseline R0 is 221,538", True),
        ("muia", "dying out", False),
    ],
)
def test_a_finding_is_made_only_where_it_holds(table, study, phrase, said):
    assert table(study, "findings")["finding"].str.contains(phrase, regex=False).any() == said


def test_the_logarithm_of_a_near_product_is_nearly_additive(table):
    scipy = stats.sobol_indices(
        func=lambda x: np.log(by_hand.adama_r0(x)), n=2**16, dists=by_hand.ADAMA_WIDE, rng=1
    )
    ours = table("adama-wide", "sobol_log").set_index("parameter")["S1"][list(by_hand.ADAMA)]
    assert ours.tolist() == pytest.approx(scipy.first_order, abs=0.005)
    assert ours.sum() == pytest.approx(scipy.first_order.sum(), abs=0.005)


def test_the_findings_on_control_agree_with_scipy_under_the_same_schedule(table):
    schedule = table("adama", "control_schedules").query("strategy == 'u1+u2+u3'")
    levels = schedule.pivot(index="time", columns="control", values="level")
    controlled, _ = by_hand.adama_totals(levels.index, map(tuple, levels.to_numpy()))
    uncontrolled, in_flies = by_hand.adama_totals([0, 100], [(0, 0, 0)])
    findings = " ".join(table("adama", "findings")["finding"])
    assert f"{in_flies:.0%} of the burden is `E_v` and `I_v`" in findings
    assert f"`delta_h * I_h2` from {uncontrolled:.1f} to {controlled:.1f}" in findings


def test_the_terms_of_the_burden_add_up_to_it(table):
    terms = table("adama", "control_effects").query("kind == 'burden'")
    assert terms.groupby("strategy", sort=False)["value"].sum().tolist() == pytest.approx(
        table("adama", "control")["burden"].tolist(), rel=1e-6
    )


def test_the_sweep_of_p_finds_the_least_r0(table):
    least = table("ndondo", "sweep_extremes").query("parameter == 'p' and output == 'R0'").iloc[0]
    assert least["value"] == pytest.approx(1.9051**2 / (1.9051**2 + 4.2505**2), abs=1e-5)


def test_time_courses_start_constant_and_end_at_the_equilibrium(table):
    assert table("ndondo", "time_course").query("quantity == 'I_H'")["baseline"].iloc[
        -1
    ] == pytest.approx(30.752607)
    for name, column in (("time_sobol", "ST"), ("time_prcc", "prcc")):
        rows = table("ndondo", name).query("quantity == 'I_H'")
        assert (rows[column].isna() == (rows["time"] == 0)).all()


def test_the_control_table_is_in_the_files_order(table):
    control = table("adama", "control")
    assert control["strategy"].tolist() == [
        "none",
        "u1",
        "u2",
        "u3",
        "u1+u2",
        "u1+u3",
        "u2+u3",
        "u1+u2+u3",
    ]
    assert control["cost"].tolist() == pytest.approx(
        (control["burden"] + control["effort"]).tolist()
    )
    assert control["cost"].iloc[-1] == pytest.approx(3930, rel=0.005)
    assert table("adama", "control_ranking")["p_least_cost"].sum() == pytest.approx(1)


def test_a_second_run_does_nothing(shipped):
    assert "Nothing to be done" in snakemake(shipped.parent, config=ROOT / "config/config.yaml")


def test_snakemakes_own_report_has_the_figures_and_tables(shipped):
    snakemake(shipped.parent, "--report", "own.zip", config=ROOT / "config/config.yaml")
    archive = (shipped.parent / "own.zip").read_bytes()
    assert b"prcc-R0.png" in archive and b"sobol.csv" in archive


def test_the_gambiense_report_answers_the_policy_questions_first_and_owns_up(shipped, table):
    assert table("gambiense", "findings")["question"].unique()[:4].tolist() == list(Question)[:4]
    assert table("gambiense", "scenario_failures").empty
    assert table("gambiense", "audit")["difference"].lt(1e-5).all()
    page = (shipped / "gambiense/report.html").read_text()
    assert "not checked against the papers" in page and "made up" in page
    assert "Choose <code>targets</code>" in page
    assert not table("gambiense", "findings")["finding"].str.contains("R0_input|to 1 with").any()


def test_the_index_is_one_table_that_says_how_the_studies_differ(shipped):
    page = (shipped / "index.html").read_text()
    assert page.count("<table") == 1 and "R0 is an input" in page
    for text in (page, (shipped / "ndondo-survey/report.html").read_text()):
        assert "The survey is made up" in text and "0.05 &lt; prevalence_humans &lt; 0.08" in text


def test_the_survey_keeps_only_runs_that_agree_with_it(shipped, table):
    runs = pd.read_parquet(shipped / "ndondo-survey/runs/lhs.parquet")
    free = pd.read_parquet(shipped / "ndondo/runs/lhs.parquet")["prevalence_humans"]
    assert len(runs) == 4096 and runs["prevalence_humans"].between(0.05, 0.08).all()
    assert (
        pd.read_csv(shipped / "comparison.csv")
        .set_index("study")["leaders"]
        .notna()["ndondo-survey"]
    )
    share = table("ndondo-survey", "accepted")["share"].iloc[-1]
    assert share == pytest.approx(free.between(0.05, 0.08).mean(), abs=0.02)
