"""Files of draws: their formats, the names of their columns, and what their rows are worth."""

import h5netcdf
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import qmc
from support import refusal

from hatgsa import limits
from hatgsa.assembly.registry import OPTIONS
from hatgsa.model.build import model_from
from hatgsa.reading.document import data_document
from hatgsa.reading.draws import files
from hatgsa.sampling.chains import inflation
from hatgsa.study.config import study_of
from hatgsa.study.draw_columns import match_columns

A, B = np.arange(1, 41) / 64, np.arange(41, 81) / 128
STRATA = {"age": ["young", "old"], "sex": ["f", "m", "x"]}
MODEL = {
    "strata": STRATA,
    "compartments": {"X": 1},
    "flows": {"X ->": "X"},
    "parameters": {"a": 1, "b": 1, "c[age, sex]": 1},
    "outputs": {"y": "a + b + sum(c)"},
}


def study(*paths):
    model = model_from(data_document(MODEL, "model"))
    return study_of(OPTIONS, model, {"draws": [str(path) for path in paths]})


def drawn(*paths):
    return {name: x.tolist() for name, x in study(*paths).joint.draws.values.items()}


def rows(form, part=slice(None)):
    return "".join(form.format(a=a, b=b) + "\n" for a, b in zip(A[part], B[part], strict=True))


BOTH = {"a": A.tolist(), "b": B.tolist()}
HALVES = slice(20), slice(20, None)


def stan(part, settings="# method = sample\n#   save_warmup = true\n", header="lp__,a,b\n"):
    warmup = "-9,9,9\n-9,8,8\n# Adaptation terminated\n# 1, 1\n"
    return f"{settings}{header}{warmup}{rows('-1,{a},{b}', part)}#  Elapsed Time: 1 s\n"


def chains(count, length, correlation):
    """Stationary AR(1) chains by column, whose autocorrelation time is (1 + r) / (1 - r)."""
    noise = np.random.default_rng(count).normal(size=(length, count))
    noise[1:] *= np.sqrt(1 - correlation**2)
    return 10 + lfilter([1], [1, -correlation], noise, axis=0)


@pytest.mark.parametrize(("count", "length"), [(2, 20_000), (3, 15_000), (32, 1500), (100, 500)])
def test_interleaved_chains_have_the_autocorrelation_time_of_one(count, length):
    x = chains(count, length, 0.8)
    assert inflation(x.reshape(-1, 1)) == pytest.approx(9, rel=0.15)


@pytest.mark.parametrize(("count", "length", "apart"), [(500, 12, 0), (2, 500, 3), (5, 300, 3)])
def test_short_or_disagreeing_chains_are_worth_the_same_in_either_order(count, length, apart):
    x = chains(count, length, 0.7) + apart * np.arange(count)
    assert inflation(x.reshape(-1, 1)) == inflation(x.T.reshape(-1, 1)) > 3


def test_each_file_may_have_its_own_number_of_walkers():
    parts = [chains(count, 4000, 0.8).reshape(-1, 1) for count in (4, 7)]
    assert inflation(*parts) == pytest.approx(9, rel=0.15)


def test_antithetic_and_quasi_random_rows_are_not_taken_for_interleaved_chains():
    assert inflation(chains(1, 4000, -0.7)) == 1
    assert inflation(qmc.Sobol(6, seed=1).random(4096)) < 2


@pytest.mark.parametrize("labels", [("chain", "draw"), ("Walker", "Step"), (".chain", ".draw")])
def test_columns_for_the_chain_and_the_draw_undo_any_order(tmp_path, labels):
    x = chains(4, 10_000, 0.8)
    draw, chain = np.indices(x.shape).reshape(2, -1)
    table = pd.DataFrame({labels[0]: chain, labels[1]: draw, "a": x.ravel()})
    table.sample(frac=1, random_state=0).to_csv(tmp_path / "d.csv", index=False)
    table.sample(frac=1, random_state=0).set_index(list(labels)).to_parquet(tmp_path / "d.parquet")
    for name in ("d.csv", "d.parquet"):
        draws = study(tmp_path / name).joint.draws
        assert draws.inflation == pytest.approx(9, rel=0.15) and not draws.left


TEXTS = {
    "sep": "sep=;\na;b\n" + rows("{a};{b}"),
    "title": "Posterior, run 2\nSaved in 2020\n\na,b\n" + rows("{a},{b}"),
    "padded title": "Posterior,\nseed,1\na,b\n" + rows("{a},{b}"),
    "title with spaces": "Draws from the fit\na b\n" + rows("{a} {b}"),
    "title with a comma": "Fit, final\na;b\n" + rows("{a};{b}").replace(".", ","),
    "quoted commas": "a,b\n" + rows('"{a}","{b}"').replace(".", ","),
    "a heading as a value": "a,b,model\n" + rows("{a},{b},model"),
    "savetxt": "# a b\n" + rows("{a} {b}"),
    "joined": "".join(map(stan, HALVES)),
    "joined under one header": stan(HALVES[0]) + stan(HALVES[1], "", ""),
    "joined in two orders": f"a,b\n{rows('{a},{b}', HALVES[0])}b,a\n{rows('{b},{a}', HALVES[1])}",
    "joined variational": "".join(
        "# method = variational\nlp__,a,b\n0,9,9\n" + rows("0,{a},{b}", x) for x in HALVES
    ),
    "laplace": "# method = laplace\nlog_p__,log_q__,a,b\n" + rows("0,0,{a},{b}"),
    "pathfinder": "# method = pathfinder\nlp_approx__,lp__,a,b\n" + rows("0, 0, {a}, {b}"),
    "no warm-up": "# num_warmup = 0\n# save_warmup = 1\na,b\n" + rows("{a},{b}"),
}


@pytest.mark.parametrize("kind", TEXTS)
def test_text_is_read_however_it_was_saved(write, kind):
    assert drawn(write(TEXTS[kind], "d.csv")) == BOTH


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("# method = optimize\nlp__,a,b\n" + rows("{a},{a},{b}"), "an optimiser's steps"),
        ("# Point Estimate Generated by Stan\nlp__,a,b\n1,2,3\n", "an optimiser's steps"),
        (stan(HALVES[0]) + "# method = optimize\nlp__,a,b\n1,2,3\n", "an optimiser's steps"),
        ("# method = diagnose\n# param idx value\n", "a test of gradients"),
        ("lp__,a,p_a,g_a\n" + rows("0,{a},{b},1"), "unconstrained scale"),
        (stan(HALVES[0]) + "lp__,a,b\n" + rows("0,{a},{b}"), "does not mark where they end"),
        (stan(HALVES[0]).replace("Elapsed", "") + stan(HALVES[1], "", ""), "does not mark"),
        (stan(HALVES[0]) + stan(HALVES[1], header="lp__,a,z\n"), "other headings in line 31"),
        ("Title\na,b\n" + rows("{a},{b}") + "0.5\n", "2 cells in line 3, but 1 in line 43"),
        ("a,b\n" + rows("{a},{b}") + "#N/A,1\n", "in line 42, a is not a number"),
        ("a,b\n#REF!,1\n" + rows("{a},{b}"), "in line 2, a is not a number (#REF!)"),
        (rows("{a},{b}"), "has no headings"),
        ("a,b\n1/day,-\n" + rows("{a},{b}"), "in line 2, a is not a number (1/day)"),
        ("", "holds no draws"),
    ],
    ids=range(14),
)
def test_text_that_is_not_a_sample_is_refused_with_its_cause(write, text, words):
    assert words in refusal(study, write(text, "d.csv"))


@pytest.mark.parametrize(("lp", "warned"), [("{a}", True), ("-{a}", False), ("0", False)])
def test_a_log_density_that_only_climbs_gets_a_warning(write, lp, warned):
    warnings = study(write("lp__,a,b\n" + rows(lp + ",{a},{b}"), "d.csv")).model.document.warnings
    assert any("optimiser" in x.message for x in warnings) == warned


def coda(part):
    return "".join(f"{10 * i + 1}  {x}\n" for y in (A, B) for i, x in enumerate(y[part]))


@pytest.mark.parametrize(
    ("chain", "index", "listed"),
    [
        ("CODAchain{}.txt", "CODAindex.txt", False),
        ("coda{}.txt", "codaIndex.txt", False),
        ("fit-{}.txt", "fit-index.txt", False),
        ("jags{}.out", "jags.ind", False),
        ("run{}.txt", "names.txt", True),
    ],
)
def test_coda_chains_are_split_by_their_index(write, chain, index, listed):
    paths = [write(coda(part), chain.format(i + 1)) for i, part in enumerate(HALVES)]
    index = write("a 1 20\nb\t21\t40\n", index)
    if listed:
        paths.insert(0, index)
    assert drawn(*paths) == BOTH
    assert str(index) in study(*paths).joint.draws.files  # Editing it reruns the study.
    assert "the same draws twice" in refusal(study, *paths, paths[-1])


def test_coda_files_that_do_not_belong_together_are_refused(write):
    chain = write(coda(slice(None)), "CODAchain1.txt")
    assert "put CODAindex.txt beside it" in refusal(study, chain)
    assert "holds no draws" in refusal(study, write("a 1 20\nb 21 40\n", "CODAindex.txt"))
    assert "has 80 rows, but its index CODAindex.txt describes 40" in refusal(study, chain)
    write("a 1 30\nb 31 80\n", "CODAindex.txt")
    assert "'b' at other iterations than 'a'" in refusal(study, chain)


@pytest.mark.parametrize(
    "order",
    ["chain draw age sex", "draw chain age sex", "age draw sex chain", "sex age draw chain"],
)
def test_netcdf_dimensions_may_be_in_any_order(tmp_path, order):
    usual, order = ["chain", "draw", "age", "sex"], order.split()
    c = np.arange(240.0).reshape(2, 20, 2, 3)
    with h5netcdf.File(tmp_path / "d.nc", "w") as file:
        group = file.create_group("posterior")
        group.dimensions = dict(zip(usual, c.shape, strict=True))
        for name, levels in STRATA.items():
            group.create_variable(name, (name,), data=np.array(levels, dtype="S"))
        group.create_variable("a", ("draw", "chain"), data=A.reshape(2, 20).T)
        group.create_variable("b", ("chain", "draw"), data=np.arange(41, 81).reshape(2, 20))
        group["b"].attrs["scale_factor"] = 1 / 128
        group.create_variable("c", order, data=c.transpose([usual.index(x) for x in order]))
    assert drawn(tmp_path / "d.nc") == BOTH | {
        f"c[{age},{sex}]": c[:, :, i, j].ravel().tolist()
        for i, age in enumerate(STRATA["age"])
        for j, sex in enumerate(STRATA["sex"])
    }


@pytest.mark.parametrize("dimension", ["sample", "draw"])
def test_netcdf_may_have_one_dimension_of_draws_and_no_group(tmp_path, dimension):
    with h5netcdf.File(tmp_path / "d.nc", "w") as file:
        file.dimensions = {dimension: 40}
        for name, values in BOTH.items():
            file.create_variable(name, (dimension,), data=values)
    assert drawn(tmp_path / "d.nc") == BOTH


@pytest.mark.parametrize("start", [b"a,b\n", b"PAR1", b"\x89HDF", b"\x1f\x8b", b"1 0.5\n"])
def test_a_file_past_the_limit_is_refused_before_any_is_read(write, tmp_path, monkeypatch, start):
    with (tmp_path / "large").open("wb") as sparse:
        sparse.write(start)
        sparse.truncate(limits.DRAWS_FILE_BYTES + 1)
    monkeypatch.setattr(files, "read_bytes", lambda *_: pytest.fail("a file was read"))
    message = refusal(study, write(TEXTS["sep"], "d.csv"), tmp_path / "large")
    assert "large: is larger than the limit of 2,000,000,000 bytes" in message


def test_a_small_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    with h5netcdf.File(tmp_path / "d.nc", "w") as file:
        group = file.create_group("posterior")
        group.dimensions = {"chain": 2, "draw": 10**8}
        for name in "ab":
            group.create_variable(name, ("draw", "chain"), float, compression="gzip")
    assert "once it is unpacked" in refusal(study, tmp_path / "d.nc")
    pd.DataFrame({"a": np.zeros(100_000)}).to_parquet(tmp_path / "d.parquet")
    monkeypatch.setattr(limits, "DRAWS_FILE_BYTES", 100_000)
    assert "once it is unpacked" in refusal(study, tmp_path / "d.parquet")


AGES = ["beta[0-4]", "beta[5+]"]


@pytest.mark.parametrize(
    ("columns", "parameters"),
    [
        ("beta.0.4. beta.5..", AGES),
        ("beta.0.4 beta.5.", AGES),
        ("beta.0.4 beta.5", AGES),
        ("b.0. b.1.4. b.5..", ["b[0]", "b[1-4]", "b[5+]"]),
        ("beta_0_4 beta_5", AGES),
        ("beta_0_4_ beta_5__", AGES),
        ("beta_0-4 beta_5+", AGES),
        ("beta_1 beta_2", AGES),
        ("beta__0 beta__1", AGES),
        ("beta_1 beta_2 beta_3", ["beta[0]", "beta[1]", "beta[2+]"]),
        ("beta_0 beta_1 beta_2", ["beta[0]", "beta[1]", "beta[2+]"]),
        ("beta_child beta_old_age", ["beta[child]", "beta[old_age]"]),
        ("b.0.5. b.1.5.", ["b[0.5]", "b[1.5]"]),
        ("M.0.4.5.. M.5...0.4.", ["M[0-4,5+]", "M[5+,0-4]"]),
        ("M_1_1 M_1_2 M_2_1 M_2_2", ["M[a,a]", "M[a,b]", "M[b,a]", "M[b,b]"]),
        ("beta[1] beta[2] beta_1", [*AGES, "beta_1"]),
    ],
)
def test_rewritten_names_match_their_levels(columns, parameters):
    expected = {name: [x] for name, x in zip(parameters, columns.split(), strict=True)}
    assert match_columns(columns.split(), parameters) == expected


def test_a_name_that_means_something_else_is_not_a_level():
    assert match_columns(["beta_1", "beta_2"], [*AGES, "beta_1"]) == {"beta_1": ["beta_1"]}
    assert match_columns(["beta_1", "beta_2"], AGES, ["beta_2"]) == {}
    assert match_columns(["beta_0", "beta_1", "beta_2", "beta_sd", "beta1"], AGES) == {}
    assert match_columns(["beta_0", "beta.1"], AGES) == {"beta[0-4]": ["beta.1"]}
    with pytest.raises(ValueError, match=r"could be b\[5\+\] or b\[5-\]"):
        match_columns(["b.5.."], ["b[5+]", "b[5-]"])
