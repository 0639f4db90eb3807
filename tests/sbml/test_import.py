"""SBML files written for these tests, against closed forms."""

import sys
import warnings

import libsbml
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import at_baseline, hatgsa_command, refusal

import hatgsa
from hatgsa import limits
from hatgsa.commands.import_sbml import import_sbml
from hatgsa.model.build import read_model

TIMES = np.array([0, 0.5, 1, 2, 3])


def sbml(species, parameters=(), reactions=(), rules=(), first=(), events=(), size=1, level=3):
    """Species start at a concentration. Keys of `rules` that end in ' are rates."""
    document = libsbml.SBMLDocument(level, 2 if level == 3 else 4)
    model, math = document.createModel("test"), libsbml.parseL3Formula
    cell = model.createCompartment()
    cell.setId("cell"), cell.setSize(size), cell.setConstant("cell'" not in dict(rules))
    for name, value in species.items():
        x = model.createSpecies()
        x.setId(name), x.setCompartment("cell"), x.setInitialConcentration(value)
        x.setHasOnlySubstanceUnits(False), x.setBoundaryCondition(False), x.setConstant(False)
    for name, value in dict(parameters).items():
        x = model.createParameter()
        x.setId(name), x.setValue(value), x.setConstant(False)
    for i, (arrow, law) in enumerate(dict(reactions).items()):
        x = model.createReaction()
        x.setId(f"r{i}"), x.setReversible(False), x.createKineticLaw().setMath(math(law))
        for side, make in zip(arrow.split("->"), (x.createReactant, x.createProduct), strict=True):
            for name in side.split():
                part = make()
                part.setSpecies(name), part.setStoichiometry(1), part.setConstant(True)
    for name, formula in dict(rules).items():
        kinds = {"'": model.createRateRule, "0": model.createAlgebraicRule}
        x = kinds.get(name[-1], model.createAssignmentRule)()
        x.setVariable(name.rstrip("'")), x.setMath(math(formula))
    for name, formula in dict(first).items():
        x = model.createInitialAssignment()
        x.setSymbol(name), x.setMath(math(formula))
    for trigger, changes in dict(events).items():
        x = model.createEvent()
        x.setUseValuesFromTriggerTime(True), x.createDelay().setMath(math("0"))
        when = x.createTrigger()
        when.setMath(math(trigger)), when.setPersistent(True), when.setInitialValue(True)
        for name, formula in changes.items():
            change = x.createEventAssignment()
            change.setVariable(name), change.setMath(math(formula))
    return document


@pytest.fixture
def imported(write, tmp_path):
    def imported(document, infected="", vary="", spread=None, settings=()):
        text = document if isinstance(document, str) else libsbml.writeSBMLToString(document)
        out = tmp_path / f"model{len(list(tmp_path.iterdir()))}.yaml"
        import_sbml(write(text, "in.xml"), out, infected, vary, spread, list(settings))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return hatgsa.load_model(out), out.read_text()

    return imported


def course(model, name="A"):
    return model.simulate(pd.DataFrame(index=[0]), TIMES, 1e-9)[
        0, :, model.compartments.index(name)
    ]


SIR = {
    "species": {"S": 0.99, "I": 0.01, "R": 0},
    "parameters": {"beta": 3, "gamma": 1.5},
    "reactions": {"S I -> I I": "cell * beta * S * I", "I -> R": "cell * gamma * I"},
}


@pytest.mark.parametrize("level", [2, 3])
def test_reactions_become_flows_that_a_person_would_write(imported, level):
    model, text = imported(sbml(**SIR, level=level), infected="I", vary="beta")
    assert "  S -> I: beta * S * I\n  I -> R: gamma * I\n" in text
    assert "beta: {value: 3, spread: 25%}" in text and "gamma: {value: 1.5}" in text
    assert at_baseline(model)["R0"] == approx(2)


def test_the_infected_are_suggested_in_a_comment(imported):
    assert "\n# infected: [I]\n" in imported(sbml(**SIR))[1]


def test_a_compartment_holds_an_amount(imported):
    """Two A make one B, at the rate of the squared concentration."""
    model, _ = imported(sbml({"A": 2, "B": 0}, {"k": 3}, {"A A -> B": "k * A^2"}, size=4))
    assert course(model) == approx(8 / (1 + 3 * TIMES))
    assert course(model, "B") == approx((8 - course(model)) / 2)


def test_a_rate_of_concentration_in_a_growing_compartment(imported):
    model, _ = imported(sbml({"A": 2}, rules={"A'": "-A", "cell'": "1"}))
    assert course(model) == approx(2 * np.exp(-TIMES) * (1 + TIMES))


def test_rules_initial_values_and_awkward_names(imported):
    parameters = {"t": 2, "e": 3, "lambda": 0, "copy": 0, "R0": 5, "null": 1}
    rules = {"lambda": "t * time", "A'": "(lambda + copy) * null + 0 * R0"}
    model, _ = imported(sbml({"A": 0}, parameters, rules=rules, first={"A": "e^t", "copy": "e"}))
    assert course(model) == approx(9 + TIMES**2 + 3 * TIMES) and "copy" not in model.parameters


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("a - (b - a) / (a * b) - -a", 2 - 1 / 6 + 2),
        ("(a^b)^a / a^(b^a) + (-a)^2", 64 / 512 + 4),
        ("root(b, 8) + log(a, 8) + log10(100) + sqrt(a + a)", 9),
        ("sinh(a) * sech(b) + arctan(1)", np.sinh(2) / np.cosh(3) + np.pi / 4),
        ("rem(-7, b) + quotient(-7, a) + max(a, b) + ceil(0.2)", 0),
        ("piecewise(1, a > b, 5, xor(a < b, false), 7) * avogadro / 1e23", 5 * 6.02214179),
        ("exponentiale * pi * (a < b < 4)", np.e * np.pi),
    ],
)
def test_mathematics_keeps_its_meaning(imported, formula, value):
    model, _ = imported(sbml({"A": 1}, {"a": 2, "b": 3}, rules={"A'": formula}))
    assert course(model) == approx(1 + value * TIMES)


def test_a_function_is_inlined_and_a_local_parameter_wins(imported):
    document = sbml({"A": 1}, {"k": 100}, {"A ->": "f(A, k + 1)"})
    function = document.getModel().createFunctionDefinition()
    function.setId("f"), function.setMath(libsbml.parseL3Formula("lambda(k, A, k * A)"))
    local = document.getModel().getReaction(0).getKineticLaw().createLocalParameter()
    local.setId("k"), local.setValue(1)
    model, text = imported(document)
    assert course(model) == approx(np.exp(-2 * TIMES)) and "A ->: A * (k_r0 + 1)" in text


def test_events_become_switches_and_pulses_that_show_at_their_own_time(imported):
    events = {"time >= 1": {"A": "A + 10"}, "2 < time": {"k": "4"}}
    model, text = imported(sbml({"A": 0}, {"k": 1}, {"-> A": "k"}, events=events))
    assert course(model) == approx([0, 0.5, 11, 12, 16])
    assert "k: ifelse(t > 2, k_1, k_0)" in text and model.parameters == {"k_0": 1, "k_1": 4}


def test_parameters_that_a_scenario_sets_can_be_varied(imported):
    rules = {"k": "piecewise(1/4, wet == 0, 2)", "A'": "k"}
    document = sbml({"A": 0}, {"wet": 0, "k": 0}, rules=rules)
    assert imported(document)[0].parameters == {"k": 0.25}
    assert imported(document, settings=["wet=1"])[0].parameters == {"k": 2}
    rules["A'"] = "k + wet"
    assert imported(sbml({"A": 0}, {"wet": 0, "k": 0}, rules=rules))[0].parameters == {"wet": 0}


def test_new_infections_in_rate_rules_are_a_guess_that_is_told(imported, capsys):
    rules = {"S'": "-beta * S * I", "I'": "beta * S * I - gamma * I", "R'": "gamma * I"}
    model, _ = imported(sbml(SIR["species"], SIR["parameters"], rules=rules), infected="I")
    assert at_baseline(model)["R0"] == approx(2) and "is a guess" in capsys.readouterr().err


def test_names_units_and_the_citation_are_kept_as_text(imported):
    document = sbml(**SIR)
    model, awkward = document.getModel(), 'β: "x", {y} # z\nflows: 1'
    model.setName(awkward), model.getParameter("beta").setName(awkward), model.setMetaId("m")
    model.getSpecies("S").setName(awkward), model.getParameter("beta").setUnits("daily")
    (definition := model.createUnitDefinition()).setId("daily")
    unit = definition.createUnit()
    unit.setKind(libsbml.UNIT_KIND_SECOND), unit.setExponent(-1), unit.setScale(0)
    unit.setMultiplier(86400)
    term = libsbml.CVTerm(libsbml.MODEL_QUALIFIER)
    term.setModelQualifierType(libsbml.BQM_IS_DESCRIBED_BY), term.addResource("urn:made:up")
    model.addCVTerm(term)
    spec = imported(document)[0]._model.spec
    assert spec.title == spec.parameters["beta"].description == awkward.replace("\n", " ")
    assert spec.parameters["beta"].unit == "1/day" and "urn:made:up" in spec.source


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"rules": {"0": "A - k"}}, "an algebraic rule"),
        ({"rules": {"A'": "delay(A, 1)"}}, "a delay"),
        ({"rules": {"A'": "arcsin(k)"}}, "the function arcsin"),
        ({"rules": {"A'": "piecewise(1, A > 2, 0)"}}, "no compartment"),
        ({"rules": {"k": "k + A"}, "first": {"A": "k"}}, "circular"),
        ({"events": {"A > 2": {"A": "0"}}}, "the state of the model sets off"),
        ({"events": {"time > 1": {"A": "0"}, "time > k": {"A": "2"}}}, "their order matters"),
        ({"events": {"time > 1": {"A": "rateOf(A)"}}}, "rateOf"),
    ],
)
def test_what_cannot_be_expressed_is_refused_by_name(imported, tmp_path, parts, words):
    assert words in refusal(imported, sbml({"A": 1}, {"k": 1}, **parts))
    assert not list(tmp_path.glob("*.yaml"))


def test_the_xml_is_not_trusted(imported, write, monkeypatch):
    text, secret = libsbml.writeSBMLToString(sbml(**SIR)), write("hidden", "secret.txt")
    entity = f'?>\n<!DOCTYPE sbml [<!ENTITY x SYSTEM "{secret.as_uri()}">]>'
    assert "entities" in refusal(imported, text.replace("?>", entity, 1))
    assert "nested deeper" in refusal(imported, "<sbml>" + "<a>" * 300)
    assert "is not XML" in refusal(imported, text[:200])
    comp = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" level='
    assert "package 'comp'" in refusal(imported, text.replace("level=", comp, 1))
    (
        monkeypatch.setattr(limits, "FILE_BYTES", 100),
        monkeypatch.setattr(limits, "SBML_FILE_BYTES", 500),
    )
    assert "larger than the limit" in refusal(imported, text)


def test_without_the_library_it_says_what_to_install(imported, monkeypatch):
    text = libsbml.writeSBMLToString(sbml(**SIR))
    monkeypatch.setitem(sys.modules, "libsbml", None)
    assert "pip install python-libsbml" in refusal(imported, text)


@pytest.mark.slow
def test_the_commands_point_to_import_which_overwrites_nothing(write, tmp_path):
    write(libsbml.writeSBMLToString(sbml(**SIR)), "sir.xml")
    for command in ("check", "run"):
        assert "hatgsa import" in hatgsa_command(tmp_path, command, "sir.xml", status=2).stderr
    hatgsa_command(tmp_path, "import", "sir.xml", "--infected", "I", "--spread", "10%")
    assert read_model(tmp_path / "model.yaml").varied == ["beta", "gamma"]
    assert "already exists" in hatgsa_command(tmp_path, "import", "sir.xml", status=2).stderr


@pytest.mark.parametrize(
    ("formula", "exact"),
    [("pi", np.pi), ("exponentiale", np.e), ("avogadro", 6.02214179e23), ("1 / 3", 1 / 3)],
)
def test_constants_keep_every_digit(imported, write, formula, exact):
    _, text = imported(sbml({"A": 1}, {"k": 0}, {"A ->": "k * A"}, first={"k": formula}))
    assert read_model(write(text)).baseline["k"] == exact


def with_number(element):
    text = libsbml.writeSBMLToString(sbml({"A": 1}, {"k": 0}, {"A ->": "k * A"}, first={"k": "77"}))
    return text.replace('<cn type="integer"> 77 </cn>', element)


@pytest.mark.parametrize(
    ("element", "exact"),
    [
        ("<cn> 0.12345678901234566 </cn>", 0.12345678901234566),
        ('<cn type="e-notation"> 1.2345678901234567 <sep/> -5 </cn>', 1.2345678901234567e-5),
        ('<cn type="rational"> 1 <sep/> 7 </cn>', 1 / 7),
        ('<cn type="integer"> 2.0 </cn>', 2),
    ],
)
def test_numbers_keep_every_digit(imported, write, element, exact):
    assert read_model(write(imported(with_number(element))[1])).baseline["k"] == exact


@pytest.mark.parametrize(
    "element",
    [
        "<cn> 1,5 </cn>",
        '<cn type="integer"> 1e3 </cn>',
        '<cn type="integer" base="16"> 10 </cn>',
        '<cn type="rational"> 1.5 <sep/> 2 </cn>',
        '<cn type="e-notation"> 1 <sep/> 2.5 </cn>',
    ],
)
def test_a_number_that_libsbml_would_cut_short_is_refused_at_its_line(imported, element):
    text = with_number(element)
    line = text[: text.index(element)].count("\n") + 1
    message = refusal(imported, text)
    assert f"in.xml:{line}: " in message and "is not a number of type" in message


@pytest.mark.parametrize("length", [57, 70, 200, 230])
def test_long_ids_are_kept_up_to_the_limit_on_names(imported, write, length):
    first, second, rate = ("x" * (length - 1) + end for end in "abk")
    document = sbml({first: 1, second: 0}, {rate: 2}, {f"{first} -> {second}": f"{rate} * {first}"})
    text = imported(document)[1]
    model, kept = read_model(write(text)), length <= limits.NAME_BYTES
    assert len({*model.compartments, *model.parameters, *model.outputs}) == 5
    assert ([*model.compartments, *model.parameters] == [first, second, rate]) == kept
    assert ("characters" in text) != kept
