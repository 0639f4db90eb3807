"""The supplement. Each printed formula is read back from its LaTeX and compared with the engine."""

import pickle
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from analyses.printed import Page
from support import ROOT, SIR, hatgsa_command

import hatgsa
from hatgsa.algebra.derivative import jacobian
from hatgsa.algebra.expression import ZERO, symbol, total
from hatgsa.algebra.program import Program
from hatgsa.analyses.baseline.compute import r0_tables
from hatgsa.analyses.methods.adjoints import control_blocks
from hatgsa.analyses.methods.compute import derive
from hatgsa.analyses.methods.equations import equation_blocks
from hatgsa.analyses.methods.reproduction import reproduction_blocks
from hatgsa.dynamics.baseline import solve_baseline
from hatgsa.dynamics.engine import Engine
from hatgsa.jobs.foreign import foreign_results
from hatgsa.model.build import model_from, read_model
from hatgsa.model.schema import ParameterSpec
from hatgsa.model.symbols import symbol_of, with_scripts
from hatgsa.reading.document import data_document
from hatgsa.report.latex_document import fragment
from hatgsa.report.mathematics import Equations
from hatgsa.report.mathml import mathml, to_html
from hatgsa.study.overrides import override

MODELS = ROOT / "tests/models"
SMALL = {"lhs": {"samples": 32}, "sobol": {"samples": 32}, "progress": False}
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdfLaTeX is not installed")

# This has ageing, migration, stages, an overridden arrow and each form of sum.
TOWNS = {
    "strata": {"age": ["0-4", "5-14", "15+"], "town": ["x", "y"], "stage": 4},
    "compartments": {"S[age, town]": 100, "E[stage]": 0, "I[age, town]": 1},
    "infected": ["E", "I"],
    "parameters": {
        "M[age, age]": [[3, 1, 2], [1, 2, 0.5], [4, 1, 7]],
        "m[town, town]": [[0, 0.1], [0.3, 0]],
        **{"s[age]": [1, 0.5, 0.2], "g": {"value": 0.3, "spread": "10%"}, "w[stage]": [1, 2, 4, 3]},
    },
    "define": {
        "N[town]": "sum(S[age, town] + I[age, town])",
        "f[age, town]": "sum(M[age, j] * I[j, town] for j in age if j != age) / N[town]"
        " + (age >= 5-14) * sum(w * E) * sum(s[a] * I[a, b] for a in age for b in town if a < 15+)",
    },
    "flows": {
        "S[age, town] -> E[1]": "s[age] * f[age, town] * S[age, town]",
        "E[stage] -> E[stage + 1]": "stage * g * E[stage]",
        "E[4] -> I[age, town]": "g * E[4] / 6",
        "S[age, town] -> S[age + 1, town]": "S[age, town] / 5",
        "S[age, town] -> S[age, k in town]": "m[town, k] * S[age, town]",
        "I[age, town] -> S[age, town]": ["g * I[age, town]", "g * I[age, town]"],
        "I[0-4, y] -> S[0-4, y]": "2 * g * I[0-4, y]",
    },
    "outputs": {"all": "sum(I) / sum(N)"},
}
# This has every smooth function, and controls that enter nonlinearly and through definitions.
CURVED = {
    "compartments": {"S": 90, "I": 10, "W": 1},
    "infected": ["I"],
    "parameters": {"b": {"value": 0.5, "spread": "10%"}, "g": 0.1, "q": 1.3},
    "controls": {"u": {"min": 0.1, "max": 900, "weight": 3}, "v": {"max": 800, "weight": 0.5}},
    "define": {"N": "S + I", "force": "b * exp(-u) * I^q / N", "c": "min(g * I, sqrt(W), 2 * S)"},
    "burden": "I^2 - log(1 + S) + v * W",
    "flows": {
        "S -> I": "force * S",
        "I -> S": ["c", "v * I / (1 + tanh(I / N))", "ifelse(t < 5, 1, 2) * max(I, W) * q^S"],
        "-> W": "2 + sin(I) * cos(S) + tan(W / 9)",
        "W ->": "W^3 - -W",
    },
}
LOGISTIC = {
    "compartments": {"S": 50, "I": 1},
    "infected": ["I"],
    "parameters": {"b": {"value": 0.01, "spread": "10%"}, "r": 0.4, "d": 0.1, "K": 200},
    "flows": {"-> S": "r * S", "S ->": "d * S + S^2 / K", "S -> I": "b * S * I", "I ->": "I / 2"},
}


def built(source):
    return (
        model_from(data_document(source, "m")) if isinstance(source, dict) else read_model(source)
    )


def random_point(model, time):
    """Random values for the state, the controls and, near the baseline, the parameters."""
    random = np.random.default_rng(1)
    point = {name: x * random.uniform(0.998, 1) for name, x in model.baseline.items()}
    point |= {
        x: np.float64(random.uniform(0.2, 0.9)) for x in (*model.compartments, *model.spec.controls)
    }
    symbols = {symbol_of(model.spec, name): x for name, x in point.items()}
    return model.timeline.at(point, np.float64(time)), symbols | {"t": time, r"\pi": np.pi}


@pytest.mark.parametrize("time", [-3.0, 4000.0])
@pytest.mark.parametrize(
    "source",
    [TOWNS, CURVED, "ndondo", "adama", "muia", "gambiense", MODELS / "strata/three-ages.yaml"],
    ids=["towns", "curved", "ndondo", "adama", "muia", "gambiense", "three-ages"],
)
def test_the_printed_equations_give_the_rates(source, time):
    model = built(source)
    point, symbols = random_point(model, time)
    page = Page(fragment(equation_blocks(model)), symbols)
    derivatives = [rf"\frac{{d{symbol_of(model.spec, x)}}}{{dt}}" for x in model.compartments]
    expected = Program(model.controlled_rates)(point)
    assert [page[x] for x in derivatives] == pytest.approx(expected, rel=1e-10)
    for name in model.compartments if model.spec.pulses else ():
        tex = symbol_of(model.spec, name)
        moves = [x for x in model.timeline.pulses[0].moves if name in (x.source, x.target)]
        gain = total(x.rate if x.target == name else -x.rate for x in moves)
        assert (f"{tex}(t^{{+}})" in page) == bool(moves)
        if moves:
            assert page[f"{tex}(t^{{+}})"] == pytest.approx(point[name] + Program([gain])(point)[0])


@pytest.mark.filterwarnings("ignore:.*is unused")
def test_sums_over_strata_stay_sums_even_in_a_pickle():
    model = pickle.loads(pickle.dumps(hatgsa.load_model(TOWNS | {"infected": []})))._model
    latex = fragment(equation_blocks(model))
    # S has an equation for each age, and one more for the level whose arrow is overridden.
    assert latex.count(r"\frac{dS_") == 4 and latex.count(r"\frac{dE_") == 3
    assert r"\neq i} M_{i," in latex
    assert r"\in \{2, 3\}" in latex


@pytest.mark.parametrize("source", [CURVED, "adama"], ids=["curved", "adama"])
def test_the_printed_adjoints_and_controls_are_the_derivatives_of_the_hamiltonian(source):
    model = built(source)
    point, symbols = random_point(model, 7.0)
    latex = fragment([*equation_blocks(model)[:5], *control_blocks(model, 10)])
    letter = re.search(r"has an\s+adjoint\s+\$(\S+)_\{x\}", latex)[1]
    names, controls = model.compartments, model.spec.controls
    adjoints = [f"{letter}_{{{symbol_of(model.spec, x)}}}" for x in names]
    rates = zip(adjoints, model.controlled_rates, strict=True)
    hamiltonian = model.burden + total(symbol(x) * rate for x, rate in rates)
    slopes = jacobian([hamiltonian], [*names, *controls])
    program = Program([slopes.get((0, j), ZERO) for j in range(len(names) + len(controls))])
    interior = set()
    for seed in range(40):
        random = np.random.default_rng(seed)
        values = dict(
            zip(adjoints, random.normal(size=len(names)) * 10 ** random.uniform(0, 3), strict=True)
        )
        page, gradient = Page(latex, symbols | values), program(point | values)
        printed = [-page[rf"\frac{{d{x}}}{{dt}}"] for x in adjoints]
        assert printed == pytest.approx(gradient[: len(names)], rel=1e-9)
        for (name, control), slope in zip(controls.items(), gradient[len(names) :], strict=True):
            best = np.clip(-slope / control.weight, control.min, control.max)
            assert page[with_scripts(symbol_of(model.spec, name), "", "*")] == pytest.approx(best)
            interior |= {name} if control.min < best < control.max else set()
    assert interior == set(controls)


def r0_latex(model):
    engine = Engine(model)
    tables = r0_tables(engine, solve_baseline(engine)) | derive(model).tables()
    return fragment(reproduction_blocks(model, tables))


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        LOGISTIC,
        "ndondo",
        "adama",
        "muia",
        "gambiense",
        MODELS / "closed-sir.yaml",
        MODELS / "strains.yaml",
    ],
    ids=["logistic", "ndondo", "adama", "muia", "gambiense", "closed", "strains"],
)
def test_r0_and_its_matrices_need_only_parameters_and_hold_away_from_the_baseline(source):
    model = built(source)
    point, _ = random_point(model, 0.0)
    changes = {x: ParameterSpec(value=point[x], spread=0) for x in model.parameters}
    engine = Engine(override(model, changes, lambda *_: None))
    baseline = solve_baseline(engine)
    values = {symbol_of(model.spec, x): point[x] for x in model.parameters}
    latex = r0_latex(model)
    page = Page(latex, values)
    assert "^{0}" not in latex[latex.index("Jacobian") :]
    assert 0 < page["R_{0}"] == pytest.approx(baseline.outputs["R0"], rel=1e-7)
    for name in model.uninfected:
        size = page[with_scripts(symbol_of(model.spec, name), "", "0")]
        assert size == pytest.approx(baseline.disease_free[name], rel=1e-7, abs=1e-7)
    numbers = r0_tables(engine, baseline)["next_generation"].set_index(["into", "from"])
    entered = [x for x in model.infected if x in model.new_infections]
    for letter, names in {"F": model.infected, "V": model.infected, "K": entered}.items():
        for i, j in np.ndindex(len(names), len(names)) if names[1:] else ():
            entry = rf"\mathbf{{{letter}}}_{{{i + 1},{j + 1}}}"
            expected = numbers[letter].get((names[i], names[j]), 0)
            assert page.entry(entry) == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
def test_an_equilibrium_at_which_the_model_does_not_settle_is_not_printed():
    """With more deaths than births the population dies out, and K (r - d) is negative."""
    latex = r0_latex(built(LOGISTIC | {"parameters": LOGISTIC["parameters"] | {"d": 0.5}}))
    assert "found numerically" in latex and "S^{0} &= 0" in latex and "r - d" not in latex


@pytest.mark.slow
def test_shares_of_a_population_add_up_without_rounding():
    latex = r0_latex(built(MODELS / "strata/three-ages.yaml"))
    assert r"S_{\mathrm{old}}^{0} &= N_{\mathrm{old}}" in latex


@pytest.mark.slow
def test_a_periodic_model_gets_the_definition_and_no_formula():
    latex = r0_latex(built(MODELS / "time/seasonal-seir.yaml"))
    assert "monodromy" in latex and "wang2008" in latex and "driessche" not in latex


def test_mathml_is_well_formed_and_has_the_structure_of_the_tex():
    assert mathml(r"\frac{\beta_{h}}{2.5} - \mathrm{ab}^{2}") == (
        "<math><mrow><mfrac><msub><mi>β</mi><mi>h</mi></msub><mrow><mn>2.5</mn></mrow></mfrac>"
        '<mo>−</mo><msup><mrow><mi mathvariant="normal">ab</mi></mrow><mn>2</mn></msup>'
        "</mrow></math>"
    )
    for source in (TOWNS, CURVED, "gambiense"):
        for block in (x for x in equation_blocks(built(source)) if isinstance(x, Equations)):
            root = ElementTree.fromstring(to_html(block).replace("<wbr>", ""))
            assert len(root) == len(block.lines)
            assert all(len(x) == 2 for tag in ("msub", "msup", "mfrac") for x in root.iter(tag))


def compiled(folder, name):
    for _ in range(2):
        command = ["pdflatex", "-halt-on-error", "-no-shell-escape", name]
        done = subprocess.run(command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0 and "Overfull" not in log and "undefined" not in log, log[-2000:]


AWKWARD = {
    "title": r"100% \input{x} & $co$",
    "time_unit": "moon_$",
    "compartments": {"é_1": 99, "Iß": 1},
    "infected": ["Iß"],
    "parameters": {"率": {"value": 2, "spread": "10%", "description": r"$\beta$ #1", "unit": "_"}},
    "flows": {"é_1 -> Iß": "率 * é_1 * Iß / 100", "Iß -> é_1": "Iß"},
    "outputs": {"top": {"peak": "Iß", "to": 9, "description": "a $ \\"}},
}


@needs_latex
@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "keys"),
    [("adama", {"control": {"horizon": 50}}), (AWKWARD, {}), ("gambiense", {"outputs": ["R0"]})],
    ids=["adama", "awkward", "gambiense"],
)
def test_the_supplement_compiles_and_its_parts_fit_a_plain_article(source, keys, tmp_path):
    results = hatgsa.analyse(source, **SMALL, **keys)
    results.save_paper(tmp_path)
    paper = results.paper
    has_control = "control" in keys
    assert ("adjoints.tex" in paper) == ("Pontryagin" in paper["methods.tex"]) == has_control
    cited = ",".join(re.findall(r"\\citep\{(.*?)\}", paper["supplement.tex"])).split(",")
    assert set(cited) == set(re.findall(r"@\w+\{(\w+),", paper["references.bib"]))
    compiled(tmp_path, "supplement.tex")
    parts = "".join(f"\\input{{{x}}}\n" for x in paper if x[-4:] == ".tex" and x[:4] != "supp")
    (tmp_path / "own.tex").write_text(
        r"\documentclass{article}\usepackage{amsmath,booktabs,longtable,natbib}\sloppy"
        rf"\begin{{document}}{parts}\bibliographystyle{{plainnat}}\bibliography{{references}}"
        r"\end{document}"
    )
    for command in (["pdflatex", "-halt-on-error", "own"], ["bibtex", "own"]):
        subprocess.run(
            command, cwd=tmp_path, check=True, capture_output=True, stdin=subprocess.DEVNULL
        )
    compiled(tmp_path, "own.tex")


@pytest.mark.slow
def test_check_prints_the_equations_and_r0(write, tmp_path):
    model = read_model(write(SIR))
    latex = hatgsa_command(tmp_path, "check", "model.yaml", "--latex").stdout
    page = Page(latex, {symbol_of(model.spec, x): y for x, y in model.baseline.items()})
    p = model.baseline
    assert r"\frac{dS}{dt}" in page and "Watmough" in latex and r"\cite" not in latex
    assert page["R_{0}"] == pytest.approx(p["beta"] / (p["gamma"] + p["mu"]))


def test_a_supplement_of_the_users_own_is_not_overwritten(tmp_path):
    (tmp_path / "paper").mkdir()
    (tmp_path / "paper/methods.tex").write_text("Mine")
    assert [x.file for x in foreign_results(tmp_path)] == [str(tmp_path / "paper/methods.tex")]


@pytest.mark.workflow
def test_the_workflow_writes_what_python_gives_and_removes_outdated_adjoints(write, tmp_path):
    study = {"model": "adama", "lhs": {"samples": 32}, "sobol": {"samples": 32}}
    control = {"horizon": 20, "strategies": ["u1"], "intervals": 10}
    for keys in ({"control": control}, {}):
        write({"figures": {"dpi": 50}, "studies": {"a": study | keys}}, "config.yaml")
        hatgsa_command(tmp_path, "run", "config.yaml")
        stored = hatgsa.load_results(tmp_path / "results/a").paper
        assert ("adjoints.tex" in stored) == bool(keys)
    computed = hatgsa.analyse("adama", **SMALL).paper
    assert [stored[x] == computed[x] for x in ("equations.tex", "r0.tex")] == [True, True]
    assert "<mfrac>" in (tmp_path / "results/a/report.html").read_text()
