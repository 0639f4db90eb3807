"""Strata: right answers, the same numbers as a flat model, and each mistake told once."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import MODELS, at_baseline, refusal, solve

import hatgsa
from hatgsa.algebra.program import Program
from hatgsa.dynamics.engine import Engine
from hatgsa.model.build import read_model
from hatgsa.reasons import STATUSES

STRATA = MODELS / "strata"
AGES = """\
strata: {age: [child, adult], stage: 3}
compartments:
  S[age]: N[age]
  I[age]: 0
  I[adult]: 1
infected: [I]
parameters:
  N[age]: [300, 700]
  s[age]: {value: [1, 0.5], spread: 20%}
  M[age, age]: [[3, 1], [1.5, 2]]
flows:
  S[age] -> I[age]: s[age] * S[age] * sum(M[age, j] * I[j] / N[j] for j in age)
  I[age] -> S[age]: I[age]
outputs:
  prevalence[age]: I[age] / N[age]
"""
SMALL = {"lhs": {"samples": 64}, "progress": False}


def test_three_ages_give_the_final_sizes_of_the_package_finalsize():
    outputs = solve(STRATA / "three-ages.yaml")[0].outputs
    assert list(outputs) == ["R0", "attack[young]", "attack[adult]", "attack[old]", "overall"]
    expected = [1.17175834, 0.32849889, 0.10532436, 0.0699516, 0.14311688]
    assert list(outputs.values()) == approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("source", [STRATA / "gambiense.yaml", "gambiense"])
def test_gambiense_gives_its_answers(source):
    found = hatgsa.load_model(source).evaluate(pd.DataFrame({"p_die": [0, 0.052549]}))
    years = [f"infections_year{n}" for n in (0, 10, 11)] + [
        f"stage2_found_year{n}" for n in (0, 10)
    ]
    found = found[["R0", "R_control", "stage1_at_start", *years, "elimination"]]
    first = [1.05, 0.91956362, 1410.80058, 923.47094, 322.69896, 294.46442, 272.32514, 49.91616]
    assert list(found.iloc[0]) == approx([*first, 30311.71], rel=1e-6)
    later = found.iloc[1][["infections_year10", "infections_year11", "elimination"]]
    assert list(later) == approx([89.39663, 14.90285, 4937.66], rel=2e-6)


@pytest.mark.slow
def test_extra_screening_in_gambiense_starts_with_the_targets():
    """The expected values are from `gambiense` in benchmarks/by_scipy.py."""
    model = hatgsa.load_model("gambiense")
    now, more = (
        x for _, x in model.evaluate(pd.DataFrame({"extra_screened": [0, 0.25]})).iterrows()
    )
    early = ["R_control", "infections_year0", "stage2_found_year0"]
    assert list(more[early]) == approx(list(now[early]), rel=1e-9)
    later = more[["stage2_found_year10", "infections_20y", "elimination"]]
    assert list(later) == approx([99.832319, 7751.98727, 23025.2476], rel=1e-6)
    # A quarter of 100,000 people are screened for 2 dollars each in each of ten more years.
    assert more.cost == approx((20 * 50_000 + 10 * 50_000 + 500 * 7751.98727) / 1e6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_stratified_model_equals_the_same_one_written_flat(seed):
    rng = np.random.default_rng(seed)
    towns, stages = range(rng.integers(2, 4)), range(rng.integers(1, 4))
    beta, travel = rng.uniform(1, 3, len(towns)), rng.uniform(0, 0.2, (len(towns),) * 2)
    first = rng.uniform(0.01, 0.1, (len(towns), len(stages)))
    layered = {
        "strata": {"town": [f"t{i}" for i in towns], "stage": len(stages)},
        "compartments": {"S[town]": 1, "I[town, stage]": first},
        "infected": ["I"],
        "parameters": {"beta[town]": beta, "travel[town, town]": travel},
        "define": {"ill[town]": "sum(I[town, stage])"},
        "flows": {
            "S[town] -> I[town, 1]": "beta[town] * S[town] * ill[town]",
            "I[town, stage] -> I[town, stage + 1]": "stage * I[town, stage]",
            f"I[town, {len(stages)}] -> S[town]": f"0.5 * I[town, {len(stages)}]",
            "S[town] -> S[k in town]": "travel[town, k] * S[town]",
        },
        "outputs": {"all": "sum(I)"},
    }
    flows = {f"S{i} -> S{k}": f"{travel[i, k]} * S{i}" for i in towns for k in towns if i != k}
    for i in towns:
        ill = " + ".join(f"I{i}{j}" for j in stages)
        flows[f"S{i} -> I{i}0"] = f"{beta[i]} * S{i} * ({ill})"
        flows |= {f"I{i}{j} -> I{i}{j + 1}": f"{j + 1} * I{i}{j}" for j in stages[:-1]}
        flows[f"I{i}{stages[-1]} -> S{i}"] = f"0.5 * I{i}{stages[-1]}"
    infected = {f"I{i}{j}": first[i, j] for i in towns for j in stages}
    flat = {"compartments": {f"S{i}": 1 for i in towns} | infected, "infected": list(infected)}
    flat |= {"flows": flows, "outputs": {"all": " + ".join(infected)}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the diagonal of `travel` is unused
        ours, theirs = map(hatgsa.load_model, (layered, flat))
    assert list(at_baseline(ours)[:2]) == approx(list(at_baseline(theirs)[:2]), rel=1e-9)
    paths = (x.simulate(pd.DataFrame(index=[0]), [1, 5], 1e-9) for x in (ours, theirs))
    assert next(paths) == approx(next(paths), rel=1e-8)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("sum(N)", 1000),
        ("sum(N * s)", 650),
        ("sum(N[age])", 1000),
        ("sum(M[i, j] for i in age for j in age if i != j)", 2.5),
        ("sum(sum(M[i, j] for j in age) * N[i] for i in age)", 3650),
        ("sum(N[j] * (j == adult) for j in age)", 700),
        ("sum(N[j] > 500 for j in age) + M[child, adult]", 2),
        ("sum(k^2 for k in stage)", 14),
        ("sum(N[j] for j in age if s[j] < 1)", 700),
    ],
)
def test_a_sum_runs_over_what_it_says(write, formula, value):
    model = read_model(write(f'{AGES}  x: "{formula}"\n'))
    assert Program([model.outputs["x"]])(model.baseline) == approx([value])


def test_any_section_may_have_levels(write):
    model = read_model(
        write("""\
strata: {age: [0-4, 65+]}
compartments: {"x[age]": {0-4: 1, 65+: 2}}
parameters:
  k[65+]: {range: [1, 5]}
  k[age]: {value: [1, 2], range: [[0, 1], [1, 3]], description: Decay}
series:
  w[age]: {times: [0, 1], values: [[1, 2], [3, 4]]}
equations:
  dx[age]/dt: -k[age] * w[age] * x[age]
pulses:
  top_up[age]: {at: "k[age]", move: {"-> x[age]": 1}}
outputs:
  left[age]: {value: "x[age]", at: 3}
""")
    )
    assert [(x.value, x.low, x.high) for x in model.parameters.values()] == [(1, 0, 1), (2, 1, 5)]
    expected = [np.exp(-5) + np.exp(-4), 2 * np.exp(-22) + np.exp(-8)]
    assert Engine(model).evaluate({}, 1).outputs[1:, 0] == approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("s[age] * S", "z * s[age] * S", 12, "unknown name 'z'"),
        ("s[age] * S", "s * S", 12, "'s' has levels"),
        ("s[age] * S", "s[stage] * S", 12, "no level of 'stage'"),
        ("s[age] * S", "s[teen] * S", 12, "'teen' is not a stratum"),
        ("s[age] * S", "s[age - 1] * S", 12, "no level age - 1 where age is child"),
        ("s[age] * S", "s[1] * S", 12, "'s[1]' is not declared"),
        ("s[age] * S", "age * S", 12, "is a level, not a number"),
        ("S[age]: I[age]", "S[age]: sum(I[age])", 13, "nothing to run over"),
        ("j in age", "j in ages", 12, "did you mean 'age'"),
        ("[300, 700]", "[300, 700, 1]", 8, "has 3 where the 2 levels"),
        ("[1.5, 2]]", "[1.5]]", 10, "2 by 2"),
        ("spread: 20%", "range: [2, 1]", 9, "above the high end"),
        ("spread: 20%", "sprea: 20%", 9, "did you mean 'spread'"),
        ("I[age]: 0", "I[age]: -1", 4, "the initial value is -1"),
        ("[I]", "[I[adult]]", 6, 'quotes round "I[adult]"'),
        ("[child, adult]", "[child, young adult]", 1, "with no space"),
        ("stage: 3", "stage: 1000000000", 1, "limit of 5,000"),
        (
            "  I[adult]: 1\n",
            "  I[adult]: 1\n  E[stage, stage, stage, stage, stage, stage]: 0\n",
            6,
            "limit of 500",
        ),
        (
            "I[age] / N[age]",
            "sum(1 " + "".join(f"for i{i} in stage " for i in range(30)) + ")",
            15,
            "longer than",
        ),
    ],
)
def test_a_mistake_is_told_once_at_the_line_that_was_typed(write, old, new, line, words):
    assert old in AGES
    message = refusal(hatgsa.load_model, write(AGES.replace(old, new)))
    assert f"model.yaml:{line}:" in message and words in message
    assert message.count("model.yaml:") == 1


@pytest.mark.parametrize(
    "content",
    [
        "3,1\n1.5,2\n",
        ",child,adult\nchild,3,1\nadult,1.5,2\n",
        "\ufeffage;Adult;Child\r\nchild;1;3\r\nadult;2;1,5\r\n",
        "adult\tchild\n2\t1.5\n1\t3\n",
        '"adult" "child"\n"adult" 2 1.5\n"child" 1 3\n',
        '"","V1","V2"\n"1",3,1\n"2",1.5,2\n',
        "Contacts a day\n\n,adult,child\nadult,2,1.5\nchild,1,3\nSource: made up\n",
        "from,to,n\nadult,adult,2\nchild,adult,1\nadult,child,1.5\nchild,child,3\n",
        "xlsx",
    ],
)
def test_a_matrix_is_matched_by_its_labels_as_people_save_it(write, tmp_path, content):
    if content == "xlsx":
        table = pd.DataFrame([[1.5, 2], [3, 1]], ["adult", "child"], ["child", "adult"])
        table.to_excel(tmp_path / "m.xlsx", startrow=2, startcol=1)
    name = "m.xlsx" if content == "xlsx" else write(content, "m.csv").name
    model = read_model(write(AGES.replace("[[3, 1], [1.5, 2]]", f"{{file: {name}, spread: 10%}}")))
    assert [x.value for name, x in model.parameters.items() if name[0] == "M"] == [3, 1, 1.5, 2]
    assert "M[adult,child]" in model.varied


@pytest.mark.parametrize(
    "content", ["300\n700\n", "age,people\nadult,700\nchild,300", "adult,child\n700,300"]
)
def test_a_list_can_be_a_file(write, content):
    write(content, "n.csv")
    model = read_model(write(AGES.replace("[300, 700]", "{file: n.csv}")))
    assert [model.baseline[f"N[{x}]"] for x in ("child", "adult")] == [300, 700]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("3,1\n", "2 rows of 2 numbers are needed"),
        ("1,2,3\n4,5,6\n7,8,9\n", "2 rows of 2 numbers are needed"),
        ("1,2\n4,5\n7,8\n", "2 rows of 2"),
        (",child,old\nchild,3,1\nadult,1.5,2\n", "cell C1: 'old' is not one of the levels"),
        (",child,adult\nchild,3,\nadult,1.5,2\n", "cell C2"),
    ],
)
def test_a_matrix_of_the_wrong_shape_or_labels_is_refused(write, content, words):
    write(content, "m.csv")
    assert words in refusal(read_model, write(AGES.replace("[[3, 1], [1.5, 2]]", "{file: m.csv}")))


def test_a_stem_means_all_its_levels_and_samples_name_one(write):
    changes = {"s[adult]": 0.4, "s": {"spread": "10%"}, "M[child, adult]": {"range": [0, 2]}}
    groups = {"samples": 16, "groups": {"both": ["s"]}}
    results = hatgsa.analyse(
        write(AGES), parameters=changes, sobol=groups, outputs=["prevalence"], **SMALL
    )
    assert list(results.runs)[:3] == ["s[child]", "M[child,adult]", "R0"]
    assert results.runs["s[child]"].between(0.9, 1.1).all() and "prevalence[adult]" in results.runs
    assert set(results["sobol"]["parameter"]) == {"both", "M[child,adult]"}
    model = pickle.loads(pickle.dumps(hatgsa.load_model(write(AGES))))
    alone = at_baseline(model, **{"M[child, adult]": 0, "s[adult]": 0})
    assert alone["R0"] == approx(3)


@pytest.mark.slow
def test_levels_have_their_summed_elasticity_and_their_index_as_a_group(write):
    """R0 is b * (s[1] + s[2]), with each uniform on 0 to 2."""
    model = {
        "strata": {"k": 2},
        "compartments": {"S": 0.9, "I": 0.1},
        "infected": ["I"],
        "parameters": {x: {"value": 1, "range": [0, 2]} for x in ("b", "s[k]")},
        "flows": {"S -> I": "b * sum(s) * S * I", "I -> S": "I"},
    }
    results = hatgsa.analyse(model, sobol={"samples": 4096}, **SMALL)
    (row,) = results["levels"].itertuples()
    assert (row.parameter, row.levels, row.elasticity) == ("s", 2, approx(1))
    assert approx([0.3, 0.4], abs=0.01) == [row.S1, row.ST]
    assert list(results["sobol"]["parameter"]) == ["b", "s[1]", "s[2]"]
    assert len(results["sobol_s2"]) == 3 and "2 varied levels of `s`" in " ".join(
        results["findings"]["finding"]
    )


def test_counters_at_every_level_are_left_out_together(write):
    text = AGES.replace("  I[adult]: 1\n", "  I[adult]: 1\n  count[age, stage]: 0\n").replace(
        "outputs:", "  -> count[age, stage]: stage * I[age]\noutputs:"
    )
    engine = Engine(read_model(write(text)))
    assert STATUSES[engine.evaluate({}, 1).status[0]] == "endemic"
    assert engine.long_run_solver.reduction.cache_info().currsize == 2
