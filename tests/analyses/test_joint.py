"""Draws, correlations, shares and conditions, through whole studies."""

import numpy as np
import pandas as pd
import pytest
import yaml
from support import ROOT, refusal, snakemake

import hatgsa
from hatgsa.tables import read_table

UNIT = {"value": 0.5, "range": [0, 1]}
SMALL = {"lhs": {"samples": 1024}, "sobol": {"samples": 64}}


def model(outputs, strata=None, **parameters):
    return {
        "compartments": {"X": 1},
        "flows": {"X ->": "X"},
        "parameters": parameters,
        "outputs": outputs,
    } | ({"strata": strata} if strata else {})


PLAIN = model({"y": "a + 2 * b + c * d"}, a=UNIT, b=UNIT, c=UNIT, d=1)
AGES = model(
    {"y": "sum(beta) + a + M[young, old]"},
    {"age": ["young", "old"]},
    **{"a": UNIT, "beta[age]": 1, "M[age, age]": 1},
)


def study(source=PLAIN, **keys):
    sizes = {"sobol": SMALL["sobol"]} if "draws" in keys else SMALL
    return hatgsa.analyse(hatgsa.load_model(source), progress=False, **(sizes | keys))


def said(results):
    return " ".join(results["findings"]["finding"])


def chain(path, rows=2000, repeat=1):
    a = np.random.default_rng(0).uniform(0.1, 0.9, rows // repeat).repeat(repeat)
    pd.DataFrame({"a": a, "d": 2 - a**2, "lp__": 0}).to_csv(path, index=False)
    return str(path)


@pytest.mark.slow
def test_the_exact_normal_cases():
    normal = {
        f"x{i + 1}": {"value": 0, "distribution": "normal", "sd": sd, "range": [-40, 40]}
        for i, sd in enumerate((1, 1, 2))
    }
    source = model({"y": "x1 + x2 + x3", "z": "exp(y / 4)"}, **normal)
    results = study(source, correlations=[["x2", "x3", 0.482584]], lhs={}, sobol={"samples": 1024})
    table = results["shapley"]
    exact = [0.125, 0.296875, 0.578125, 0.13023, 0.28063, 0.58913]
    assert table["shapley"].tolist() == pytest.approx(exact, abs=0.02)
    assert table["first_order"][:3].tolist() == pytest.approx([0.125, 0.5, 0.78125], abs=0.02)
    assert results["shapley_independent"]["shapley"][:3].tolist() == pytest.approx(
        [1 / 6, 1 / 6, 4 / 6], abs=0.02
    )
    assert results["sobol"].set_index("parameter")["ST"][:2].to_dict() == pytest.approx(
        {"x2+x3": 0.875, "x1": 0.125}, abs=0.01
    )
    assert "independent ranges, no other parameter" in said(results)


@pytest.mark.slow
def test_for_independent_inputs_each_effect_lies_between_s1_and_st():
    results = hatgsa.analyse("ndondo", shapley=True, progress=False)
    both = results["shapley"].merge(results["sobol"], on=["output", "parameter"])
    assert both["shapley"].between(both["S1"] - 0.02, both["ST"] + 0.02).all()


@pytest.mark.slow
def test_shares_keep_their_sum_and_have_a_dirichlets_moments():
    source = model({"y": "a + c * u"}, a=0.2, b=0.6, c=1.2, u=UNIT)
    results = study(
        source, shares=[{"of": ["a", "b", "c"], "concentration": 20}], lhs={"samples": 8192}
    )
    runs = results.runs[["a", "b", "c"]]
    assert runs.sum(axis=1).tolist() == pytest.approx([2] * 8192, rel=1e-14)
    assert runs.mean().tolist() == pytest.approx([0.2, 0.6, 1.2], abs=0.003)
    assert runs.var().tolist() == pytest.approx(
        [4 * p * (1 - p) / 21 for p in (0.1, 0.3, 0.6)], rel=0.05
    )
    assert results["shapley"]["shapley"].sum() == pytest.approx(1)
    assert results["parameters"]["distribution"].tolist() == ["dirichlet"] * 3 + ["uniform"]


@pytest.mark.slow
def test_require_keeps_the_conditional_distribution_and_withholds_sobol_indices():
    source = model({"y": "a + 2 * b", "z": "10 * b"}, a=UNIT, b=UNIT, c=UNIT)
    results = study(
        source,
        require=["z < 1", "c < 0.5"],
        time_course={"end": 1, "points": 3},
        sweeps={"points": 3},
    )
    runs = results.runs
    assert (
        len(runs) == 1024
        and runs["b"].max() < 0.1
        and runs["c"].mean() == pytest.approx(0.25, abs=0.015)
    )
    assert results["accepted"]["share"].tolist() == pytest.approx([0.1, 0.5, 0.05], abs=0.003)
    for name in ("sobol", "time_sobol", "peak_sobol"):
        assert (
            results[name]["ST"].isna().all() and results[name]["note"].str.contains("require").all()
        )
    assert "`b` would lead for `y`, not `a`" in said(results) and "shift is in `b`" in said(results)
    assert "does not meet `z < 1`" in " ".join(results["verdicts"]["detail"])
    assert {"joint", "shapley-y"} <= set(results.figures)


def test_rows_are_run_whole_and_once_and_repeats_widen_intervals(tmp_path):
    fresh, stuck = (study(draws=chain(tmp_path / f"{n}.csv", repeat=n)) for n in (1, 16))
    rows = pd.read_csv(tmp_path / "1.csv", dtype=str).map(float)
    assert sorted(zip(fresh.runs["a"], fresh.runs["d"], strict=True)) == sorted(
        zip(rows["a"], rows["d"], strict=True)
    )
    assert set(fresh["sobol"]["parameter"]) == {"a+d", "b", "c"}
    widths = [(x["shapley"]["high"] - x["shapley"]["low"])[0] for x in (fresh, stuck)]
    assert 2.5 < widths[1] / widths[0] < 7
    verdicts = [
        x["verdicts"].set_index("check")["verdict"]["worth of the draws"] for x in (fresh, stuck)
    ]
    assert verdicts == ["pass", "warn"]
    assert "outside 95% of the draws of `d`," in " ".join(fresh["verdicts"]["detail"])


def test_they_combine_with_each_other_and_with_scenarios(tmp_path):
    results = study(
        draws=chain(tmp_path / "d.csv"),
        correlations=[["b", "c", -0.6]],
        require="a < 0.5",
        lhs={"samples": 512},
        scenarios={"now": {}, "more": {"b": {"value": 1.5, "range": [1, 2]}}},
        minimise="y",
    )
    runs = results.runs
    assert runs["a"].max() < 0.5 and runs["d"].tolist() == pytest.approx(
        (2 - runs["a"] ** 2).tolist()
    )
    assert runs["b"].corr(runs["c"], "spearman") == pytest.approx(-0.6, abs=0.08)
    assert results["scenarios"]["difference"][1] == pytest.approx(2, abs=0.06)


YOUNG, OLD = np.linspace(1, 2, 64), np.linspace(3, 4, 64)


def rows(form):
    return "".join(
        form.format(i=i + 1, x=x, y=y) + "\n"
        for i, (x, y) in enumerate(zip(YOUNG, OLD, strict=True))
    )


@pytest.mark.parametrize(
    "text",
    [
        "# model = m\n#     save_warmup = 1\nlp__,beta.1,beta.2\n0,9,9\n# Adaptation "
        "terminated\n# 1, 2\n" + rows("-1,{x},{y}") + "# \n#  Elapsed Time: 1 s\n",
        "# method = variational\nlp__,beta.1,beta.2\n0,9,9\n" + rows("0,{x},{y}"),
        '"","beta[1]","beta[2]",".chain"\r\n' + rows('"{i}",{x},{y},1\r'),
        '"beta.1." "beta.2."\n' + rows('"{i}" {x} {y}'),
        '"";"beta[1]";"beta[2]"\n' + rows('"{i}";{x};{y}').replace(".", ","),
        "\ufeffchain,draw,beta[0],beta[1]\n" + rows("0,{i},{x},{y}"),
        "beta[old]\tbeta[young]\n" + rows("{y}\t{x}"),
        "\"('posterior', 'beta[0]', 'old')\",\"('beta[1]', 'young')\"\n" + rows("{y},{x}"),
        "M[1,2],beta[1],beta[2]\n" + rows("{y},{x},{y}"),
    ],
    ids=[
        "CmdStan",
        "variational",
        "R",
        "write.table",
        "write.csv2",
        "PyMC",
        "names",
        "ArviZ",
        "matrix",
    ],
)
def test_files_are_read_as_their_tools_write_them(tmp_path, text):
    (tmp_path / "d.csv").write_bytes(text.encode())
    runs = study(AGES, draws=str(tmp_path / "d.csv")).runs.sort_values("beta[young]")
    assert (
        runs["beta[young]"].tolist() == YOUNG.tolist()
        and runs["beta[old]"].tolist() == OLD.tolist()
    )
    assert ("M[young,old]" in runs) == text.startswith("M")


@pytest.mark.parametrize("name", ["r-write.csv", "r-write-csv2.csv", "r-write-table.txt"])
def test_files_that_r_wrote(name):
    runs = study(AGES, draws=str(ROOT / "tests/data/draws" / name)).runs.sort_values("beta[young]")
    assert runs[["beta[young]", "beta[old]"]].to_numpy() == pytest.approx(
        np.linspace([0.1, 0.5], [0.3, 0.7], 40), rel=1e-13
    )


@pytest.mark.parametrize("method", ["sample", "variational"])
def test_files_that_cmdstan_wrote(method):
    """Of fit.stan. Neither the warm-up nor the mean of a variational fit is among the 40 draws."""
    path = ROOT / f"tests/data/draws/cmdstan-{method}.csv"
    runs, last = study(AGES, draws=str(path)).runs, pd.read_csv(path, comment="#")[-40:]
    for ours, theirs in (("beta[old]", "beta.2"), ("M[young,old]", "M.1.2")):
        assert sorted(runs[ours]) == pytest.approx(sorted(last[theirs]), rel=1e-13)


def test_parquet_and_a_file_that_arviz_wrote(tmp_path):
    pd.DataFrame({"beta[young]": YOUNG, "beta[old]": OLD}).to_parquet(tmp_path / "d.parquet")
    for path in (tmp_path / "d.parquet", ROOT / "tests/data/arviz.nc"):
        runs = study(AGES, draws=str(path)).runs.sort_values("beta[young]")
        assert runs[["beta[young]", "beta[old]"]].to_numpy().T.tolist() == [
            YOUNG.tolist(),
            OLD.tolist(),
        ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n" + rows("{x},{y}") + "NA,1\n", "in line 66, a is not a number"),
        ("a,b\n" + rows("-{x},{y}"), "outside the parameter's domain"),
        ("a,a\n" + rows("{x},{y}"), "more than one column"),
        ("p,q\n" + rows("{x},{y}"), "no column that is a parameter"),
        ("a,.log_weight\n" + rows("{x},{y}"), "has weights"),
        ("a,b\n" + rows("{x},{y},1"), "rows of 3 cells"),
        ("a,b\n1,2\n2,3\n", "has 2 rows"),
        ("a,b\n", "holds no draws"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, words):
    (tmp_path / "d.csv").write_text(text)
    assert words in refusal(lambda: study(draws=str(tmp_path / "d.csv")))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"correlations": [["a", "b", 0.9], ["b", "c", 0.9], ["a", "c", -0.9]]}, "a with c (-0.9)"),
        ({"correlations": [["a", "d", 0.5]]}, "'d' is not a varied parameter"),
        ({"correlations": ["a", "b", 0.5]}, "[[a, b, 0.5]]"),
        ({"correlations": [["a", "b", 0.5]], "cross_checks": ["morris"]}, "needs independent"),
        ({"correlations": [["a", "b", 0.5]], "sobol": {"groups": {"g": ["a", "c"]}}}, "splits"),
        (
            {"correlations": [["a", "b", 0.5]], "shares": [{"of": ["a", "c"], "concentration": 5}]},
            "is set by",
        ),
        ({"require": ["a < 0.5", "y > 9"]}, "only 0 of 4,096 runs pass; 'y > 9' fails most"),
        ({"require": ["y + 1"]}, "is not a condition"),
        ({"require": ["yy > 1"]}, "neither an output nor a parameter"),
        ({"require": ["y > 1"], "lhs": {"samples": "auto"}}, "cannot be `auto`"),
    ],
)
def test_bad_keys_are_refused(keys, words):
    assert words in refusal(lambda: study(**keys))


@pytest.mark.workflow
def test_the_workflow_agrees_with_python_and_follows_an_edit_to_the_draws(tmp_path):
    (tmp_path / "m.yaml").write_text(yaml.safe_dump(PLAIN, sort_keys=False))
    keys = {"model": "m.yaml", "draws": "d.csv", "sobol": SMALL["sobol"]}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump({"studies": {"s": keys}}))
    for count, targets in ((400, ["--", "results/s/tables/shapley.csv"]), (500, [])):
        path = chain(tmp_path / "d.csv", count)
        snakemake(tmp_path, *targets)
        stored = read_table(tmp_path / "results/s/tables/shapley.csv")
        pd.testing.assert_frame_equal(stored, study(draws=path)["shapley"])
    page = (tmp_path / "results/s/report.html").read_text()
    assert "never uses" in page and "varied independently" not in page


def test_a_scenario_keeps_each_runs_quantile_in_its_own_distribution(tmp_path):
    whole = {"value": 1, "range": [1, 2], "distribution": "integer"}
    logged = {"value": 1, "range": [0.01, 100], "distribution": "loguniform"}
    source = model(
        {"y": "b + c", "many": "n >= 9", "z": "a * d"}, a=logged, b=UNIT, c=UNIT, d=1, n=whole
    )
    pd.DataFrame({"a": np.linspace(1, 2, 10_000)}).to_csv(tmp_path / "d.csv", index=False)
    changes = {"b": {"range": [0, 2]}, "n": {"range": [1, 10]}, "a": {"range": [0.01, 10]}}
    results = study(
        source,
        draws=str(tmp_path / "d.csv"),
        require="y > 1.5",
        lhs={"samples": 1024},
        scenarios={"now": {}, "x": changes},
    )
    rows = results["scenarios"].query("scenario == 'x'").set_index("output")
    assert rows["difference"]["y"] == pytest.approx(results.runs["b"].mean(), rel=1e-9)
    assert rows["probability"]["many"] == pytest.approx(0.2, abs=0.04)
    assert rows["mean"]["z"] == pytest.approx(9.99 / np.log(1000), rel=1e-4)


def test_shares_have_no_prcc_and_spoil_no_other():
    prcc = study(shares=[{"of": ["a", "b"], "concentration": 9}])["prcc"].set_index("parameter")
    assert prcc["prcc"].isna().tolist() == [True, True, False] and prcc["prcc"]["c"] > 0.9
