"""A table is read as its author meant it, or a message names the cell."""

import math

import numpy as np
import pytest
from scipy import stats
from support import ROOT, refusal

from hatgsa.model.build import read_model
from hatgsa.sampling.distributions import quantile
from hatgsa.study.tables.reader import apply_table

TABLES = ROOT / "tests/data/tables"
MODEL = (TABLES / "model.yaml").read_text()
BETA, GAMMA = {"beta": (0.35, 0.2, 0.5)}, {"gamma": (0.1, 0.05, 0.2)}
MEANT = {
    "assignments.txt": BETA,
    "beta-with-interval.csv": {"beta": (0.3, 0, 1)},
    "comma-pair.csv": {"N": (1500, 1000, 2000)},
    "double-dash.csv": BETA,
    "empty-value.csv": {"beta": (0.3, 0.2, 0.5)} | GAMMA,
    "literature-range.csv": {"beta": (0.35, 0.25, 0.45)},
    "mean-lognormal.csv": {"beta": (0.35, 0, math.inf)},
    "per_day.csv": BETA,
    "percent-ends.csv": {"beta": (0.35, 0.28, 0.42)},
    "pert-shape.csv": BETA,
    "reference-value.csv": BETA,
    "slash-range.csv": {"beta": (0.4, 0.2, 0.5)},
    "spaces.txt": BETA | GAMMA,
    "transform.csv": BETA,
    "triangular.csv": BETA,
    "value-type.csv": BETA,
    "vary-column.csv": BETA | {"gamma": (0.1, 0.1, 0.1)},
    "wide.csv": BETA | GAMMA,
}
MEDIANS = {
    "beta-with-interval.csv": stats.beta(3, 7).median(),
    "mean-lognormal.csv": 0.35 / math.exp(math.log(2) ** 2 / 2),
    "transform.csv": math.sqrt(0.2 * 0.5),
}
WARNED = {"empty-value.csv": "cell B2", "transform.csv": "cell E2"}
REFUSED = {
    "japanese.csv": ("A2", "Shift JIS"),
    "per-an.csv": ("C2", "not understood"),
    "per-week.csv": ("C2", "scales the number"),
    "period-row.csv": ("B2", "describes a duration"),
    "scaled-name.csv": ("A2", "scales the number"),
    "slashes.csv": ("B2", "a list of numbers"),
}


@pytest.fixture
def applied(write):
    def applied(text, model=MODEL):
        return apply_table(read_model(write(model)), write(text.replace(" // ", "\n"), "t.csv"))[0]

    return applied


def holds(model, meant):
    for name, numbers in meant.items():
        parameter = model.parameters[name]
        assert (parameter.value, parameter.low, parameter.high) == pytest.approx(numbers), name


def at(model, *shares):
    return quantile(model.parameters["beta"], np.array(shares))


@pytest.mark.parametrize(
    "path", sorted({*TABLES.iterdir()} - {TABLES / "model.yaml"}), ids=lambda path: path.name
)
def test_each_awkward_table_gives_its_meaning_or_names_a_cell(path):
    model = read_model(TABLES / "model.yaml")
    if path.name in REFUSED:
        cell, words = REFUSED[path.name]
        message = refusal(apply_table, model, path)
        assert f"cell {cell}" in message and words in message, message
        return
    changed, _ = apply_table(model, path)
    holds(changed, MEANT[path.name])
    warned = [warning.key for warning in changed.document.warnings]
    assert warned == ([WARNED[path.name]] if path.name in WARNED else [])
    if path.name in MEDIANS:
        assert at(changed, 0.5)[0] == pytest.approx(MEDIANS[path.name])


@pytest.mark.parametrize(
    "text",
    [
        "Parameter  Base value  Lower bound  Upper bound // beta  0.35  0.2  0.5",
        'name value min max source // beta 0.35 0.2 0.5 "Lee 2020" // N 1000',
        "# name value min max // beta 0.35 0.2 0.5",
        "name,value,range,unit // beta,0.35,0.2-0.5,copies/mL/day // 1/γ,10,,days",
        "name,value,range // beta,0.35,0.2-0.5 // Infectious period ($\\gamma^{-1}$),10 days,",
        "name,value,range,description // beta,0.35,0.2-0.5,Above the limit (3 log10 copies/L)",
        "name,value,range,unit // beta,０．３５,０.２～０.５,１/ｄａｙ",
        "beta,stat // 0.35,value // 0.2,min // 0.5,max",
        "Constant,Value (second wave),Range,Kind // beta,0.35,0.2-0.5,Time-dependent",
        "name,value,range,meaning // beta,0.35,0.2-0.5, // gamma,0.1,,Rate (1/infectious period)",
        "stat,beta,gamma // mid,0.35,0.1 // range,0.2-0.5, // unit,1/day,1/day",
        "name,value,range,Year of estimate,Age group,Ref // beta,0.35,0.2-0.5,2019,5-14,12-14",
        "name,value,min,max,published // beta,0.35,0.2,0.5,2019 // N,1000,,,2015-2018",
        "name,Value from literature,Range in literature,Value source // beta,0.35,0.2-0.5,Lee",
        "name,value,default,lit_low,lit_high,type // beta,0.35,,0.2,0.5,rate",
        "name,baseline_mean,lower_95,upper_95 // beta,0.35,0.2,0.5",
        "name,Median (95% CrI) // beta,0.35 (0.2-0.5)",
        "name,value,distribution // beta,0.35,uniform 0.2-0.5 // N,1000,not sampled",
        'name,value,distribution // beta,0.35,"uniform(min=0.2, max=0.5)"',
        'name,value,95% CI,distribution // beta,0.35,0.21-0.49,"U(0.2, 0.5)"',
        "name,value,min,max,fixed // beta,0.35,0.2,0.5,no // N,1000,900,1100,yes",
        "name,value,min,max,Vary? // beta,0.35,0.2,0.5,1 // N,1000,900,1100,0",
        "name,value,min,max,scale // beta,0.35,0.2,0.5,lin",
        "name,value,min,max,unit // beta,0.35,0.2,0.5,bites per fly per day // N,1000,,,people",
        "name,value,min,max,unit // beta,0.35,0.2,0.5,$\\text{day}^{-1}$",
        "name,value,min,max,unit // beta,0.35,0.2,0.5,jour⁻¹",
        "name,description,value,range // beta,Contacts during the infectious period,0.35,0.2-0.5",
        "name,description,value,range // beta,,0.35,0.2-0.5 // gamma,Infectious period,1/10,",
        "name,description,value,range // beta,,0.35,0.2-0.5 // gamma,Inverse of the period,0.1,",
    ],
)
def test_ordinary_tables_are_read_without_a_warning(applied, text):
    model = applied(text)
    holds(model, BETA | {"gamma": (0.1,) * 3, "N": (1000,) * 3})
    assert model.parameters["beta"].distribution == "uniform" and not model.document.warnings


@pytest.mark.parametrize(
    "text",
    [
        "beta,gamma // 0.35,0.2",
        "region,beta,gamma // North,0.35,0.2",
        "beta = 0.35 // gamma = 1/5",
        "beta\t0.35 // gamma\t0.2",
    ],
)
def test_one_number_for_each_name_needs_no_header(applied, text):
    holds(applied(text), {"beta": (0.35,) * 3, "gamma": (0.2,) * 3})


@pytest.mark.parametrize(
    ("text", "cell", "words"),
    [
        ("region,beta,gamma // North,0.35,0.2 // South,0.4,0.2", "A3", "second row"),
        (",beta,gamma // value,0.35,soon", "C2", "not a number"),
        ("name value min max // beta 0.35 0.5", "A2", "fewer cells"),
        ("name,value // beta,0.35 // gamma 0.2", "A3", "matches no parameter"),
        ("name,value,source // beta,0.35,0.2-0.5", "C1", "unknown meaning"),
        ("name,value,explored // beta,0.35,0.2 to 0.5 per day", "C1", "unknown meaning"),
        ("name,value,uncertainty // beta,0.35,±20%", "C1", "unknown meaning"),
        ("name,value,Parameter 1 // beta,0.35,0.2", "C1", "unknown meaning"),
        ("old,name,value // 0.2,beta,0.35", "A1", "unknown meaning"),
        ("name,value,range,status // beta,0.35,0.2-0.5,fixed", "A2", "called fixed"),
        ("name,value,range,vary // beta,0.35,,yes", "D2", "no range"),
        ("name,value,range,vary // beta,0.35,0.2-0.5,maybe", "D2", "yes or no"),
        ("name,value,range,transform // beta,0.35,0.2-0.5,sqrt", "D2", "not understood"),
        ("name,value,range,scale // beta,-0.5,-1 to 0,log10", "D2", "logarithms"),
        ("name,value,scale // N,3,log10", "C2", "logarithms"),
        ("name,value // log (N),3", "A2", "matches no parameter"),
        ("name,value // N (thousands of ewes),3", "A2", "scales"),
        ("name,value // N (1000s),3", "A2", "scales"),
        ("name,value // gamma (per fortnight),1.4", "A2", "not understood"),
        ("name,value per fortnight // gamma,1.4", "B1", "not understood"),
        ("name,value,unit // gamma,1.4,fortnightly", "C2", "not understood"),
        ("name,value,unit // N,3,100k", "C2", "scales"),
        ("name,value,basis // gamma,0.7,per week", "C2", "1/day"),
        ("name,symbol,value // Duration of infection,gamma,8", "A2", "a duration"),
        ("name,value // Infectious period (γ),8", "A2", "a duration"),
        ("name,value,range // beta,0.4,0.2/0.5", "C2", "not a clear range"),
        ("name,value,low,high // beta,0.35,80%,120%", "C2", "a change of the value"),
        ("name,value,low,high // beta,0.35,-0.1,+0.1", "C2", "a change of the value"),
        ("name,value,unit // 1/gamma,0.1,per day", "C2", "reciprocal"),
        ("name,value,unit // 1/gamma,2,weeks", "C2", "1/day"),
        ("name,value,range,distribution // 1/gamma,7,5-10,triangular", "A2", "reciprocal"),
        ("name value source // N 1 000", "B2", "1,000"),
        ("name,value,meaning // gamma,8,Infectious period (1/recovery rate)", "C2", "a duration"),
        ("name,value,meaning // gamma,8,Length of the infectious period", "C2", "a duration"),
        ("name,value // gamma,7/5/3", "B2", "a list of numbers"),
        ("name,mean,range,distribution // beta,0.3,0.2-0.5,triangular", "B2", "its mode"),
        ('name,value,distribution // beta,0.3,"normal(0.4, sd=0.1)"', "C2", "several things"),
        ("name,mean,sd,distribution // beta,0.3,0.1,lognormal", "C2", "or of its log"),
        ("name,value,95% CI,distribution // beta,0.3,0.25-0.6,normal", "C2", "not the interval"),
        ('name,value,range,distribution // beta,0.3,0.1-0.6,"Beta(3,7)"', "C2", "stretch"),
    ],
)
def test_what_is_not_understood_names_its_cell(applied, text, cell, words):
    message = refusal(applied, text)
    assert f"cell {cell}" in message and words in message, message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,value,range,literature range // beta,0.35,0.2-0.5,0.1-0.9", "cell D1"),
        ("name,mean,sd,95% CI,dist // beta,0.3,0.01,0.2-0.4,normal", "0.28 to 0.32"),
        ("name,value,note // beta,0.35,0.2-0.5", "cell C1"),
        ("name,value,unit // N,1000,dozens", "not understood"),
        ("name,value,description // beta,0.35,Cases per 1000 contacts", "per 1000"),
    ],
)
def test_what_is_set_aside_is_warned_of(applied, text, words):
    (warning,) = applied(text).document.warnings
    assert words in str(warning)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("mean,sd,95% CI,dist // beta,0.3,0.03,0.24-0.36,normal", stats.norm(0.3, 0.03)),
        ("mean,95% CI,dist // beta,0.3,0.2412-0.3588,normal", stats.norm(0.3, 0.03)),
        ("value,dist // beta,0.3,normal (sd 0.03)", stats.norm(0.3, 0.03)),
        ("value,2.5%,97.5%,dist // beta,0.3,0.15,0.6,lognormal", stats.lognorm(0.35365, 0, 0.3)),
        ('dist // beta,"lnorm(meanlog=-1, sdlog=0.5)"', stats.lognorm(0.5, 0, math.exp(-1))),
        ("mean,se,dist // beta,0.3,0.1,gamma", stats.gamma(9, scale=1 / 30)),
        ("mean,se,dist // beta,0.3,0.1,beta", stats.beta(6, 14)),
        ("value,range,type // beta,0.3,0.1-0.9,log-uniform", stats.loguniform(0.1, 0.9)),
    ],
)
def test_a_distribution_has_the_quantiles_that_its_row_states(applied, text, law):
    shares = (0.01, 0.5, 0.99)
    assert at(applied(f"name,{text}"), *shares) == pytest.approx(law.ppf(shares), rel=1e-3)


def test_the_models_range_does_not_stretch_a_tables_beta_distribution(applied):
    model = MODEL.replace("value: 0.3,", "value: 0.3, range: [0.2, 0.5],")
    holds(applied('name,distribution // beta,"Beta(3, 7)"', model), {"beta": (0.3, 0, 1)})


def test_a_period_is_refused_only_where_the_equations_use_a_rate(applied):
    text, model = "name,meaning,value // gamma,Latent period,8", MODEL.replace(", unit: 1/day", "")
    assert "cell B2" in refusal(applied, text, model)
    holds(applied(text, model.replace("gamma * I", "I / gamma")), {"gamma": (8, 8, 8)})


def test_the_range_of_a_reciprocal_is_inverted_with_a_warning(applied):
    model = applied("name,value,range // 1/gamma,10,5-20")
    holds(model, GAMMA)
    assert "drawn evenly" in str(*model.document.warnings)


def test_per_cent_is_not_divided_where_the_model_counts_in_it(applied):
    model = MODEL.replace("N: 1000", "N: {value: 50, unit: '%'}")
    assert "in per cent" in refusal(applied, "name,value // N,40%", model)
    holds(applied("name,value,unit // N,40,percent", model), {"N": (40, 40, 40)})


@pytest.mark.parametrize("name", ["R0", "R_0", "R₀", "$\\mathcal{R}_0$", "Reproduction (R0)"])
def test_a_row_for_r0_sets_the_input_of_that_name(applied, name):
    model = MODEL.replace("N: 1000", "N: 1000\n  R0_input: 2").replace("beta *", "R0_input *")
    holds(applied(f"name,value // {name},3", model), {"R0_input": (3, 3, 3)})


def test_a_row_for_a_definition_is_told_that_it_is_computed(applied):
    message = refusal(applied, "name,value // σ,3", MODEL + "define: {sigma: 2 * gamma}\n")
    assert "cell A2" in message and "computed from other parameters" in message
