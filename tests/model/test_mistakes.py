import pytest
from support import MODELS, SIR, refusal, solve

import hatgsa
from hatgsa.model.build import read_model

EQUATIONS = (MODELS / "closed-sir.yaml").read_text()


@pytest.mark.parametrize(
    ("base", "old", "new", "line", "words"),
    [
        (SIR, "beta * S", "betta * S", 10, ["unknown name 'betta'", "did you mean 'beta'"]),
        (SIR, "beta * S", "beta S", 10, ["operator is missing", "beta*S"]),
        (SIR, "  mu: 0.01", "  mu: 0.01\n  mu: 0.02", 7, ["duplicate key 'mu'", "line 6"]),
        (SIR, "  R ->: mu * R", "  I ->: mu * I", 14, ["duplicate key", "in a list"]),
        (SIR, "outputs:", "output:", 15, ["unknown key 'output'", "did you mean 'outputs'"]),
        (SIR, "range:", "rnage:", 4, ["unknown key 'rnage'", "did you mean 'range'"]),
        (SIR, "outputs:", "define: {x: y, y: x}\noutputs:", 15, ["circular", "needs"]),
        (SIR, "S: 999, I: 1", "S: 999, I: 0", 1, ["nobody starts infected"]),
        (SIR, "S * I / N", "S * (I + R) / N", 2, ["'R' feeds infection", "add R to `infected`"]),
        (SIR, "I -> R: gamma * I", "I -> R: gamma", 11, ["'I' can go negative"]),
        (SIR, "beta * S * I / N", "beta * I", 10, ["'S' can go negative"]),
        (SIR, "gamma * I", "gamma * I(t)", 11, ["write I without (t)"]),
        (SIR, "I -> R", "I -> Q", 11, ["'Q' is not a compartment"]),
        (SIR, "  N: 1000", "  N: 1000\n  S: 1", 8, ["already used under `compartments`"]),
        (SIR, "  N: 1000", "  N: 1000\n  status: 2", 8, ["reserved"]),
        (SIR, "S: 999", "S: 1000 - I", 1, ["cannot use 'I'"]),
        (SIR, "[0.05, 0.5]", "[0.5, 0.05]", 4, ["above the high end"]),
        (SIR, "[0.05, 0.5]", "[0, 1], distribution: loguniform", 4, ["above 0"]),
        (SIR, "[0.05, 0.5]", "[0, 1], distribution: lognormal", 4, ["needs `gsd`"]),
        (SIR, "[0.05, 0.5]", "[0, 1], sd: 1", 4, ["takes no `sd`"]),
        (SIR, "[0.05, 0.5]", "[0, 2], domain: [0, 1]", 4, ["leaves the domain"]),
        (SIR, "25%", "25", 5, ["write 25%"]),
        (SIR, "mu: 0.01", "mu: 0,01", 6, ["decimal point"]),
        (SIR, "mu: 0.01", "mu: {value: 2 * gamma, spread: 5%}", 6, ["cannot have `spread`"]),
        (SIR, "mu: 0.01", "mu: 2 * gamma * tau", 6, ["unknown name 'tau'"]),
        (SIR, "S * I / N", "S * I(t - 5) / N", 10, ["a delay", "chain of n stages"]),
        (SIR, "S * I / N", "S * integral(I) / N", 10, ["an integral", "add a compartment"]),
        (SIR, "S * I / N", "S * I / N + 0.1 * dW", 10, ["noise", "`range`"]),
        (SIR, "S * I / N", "S * I / N if I > 5 else 0", 10, ["no compartment", "min or max"]),
        (SIR, "S * I / N", "S * floor(I) / N", 10, ["jumps"]),
        (SIR, "prevalence: I / N", "prevalence: max(I)", 16, ["{peak: I"]),
        (SIR, "beta * S", "growth_rate * S", 10, ["cannot use 'growth_rate'"]),
        (SIR, "[0.05, 0.5]", "[0, 1], distribution: truncnorm", 4, ["'normal'", "truncates"]),
        (SIR, "[0.05, 0.5]", "[0, 1], distribution: norm", 4, ["'normal'", "`sd`"]),
        (SIR, "[0.05, 0.5]", "[0, 1], distribution: qunif", 4, ["'uniform'"]),
        (SIR, "[0.05, 0.5]", "[0, 1], distribution: lognorm", 4, ["'lognormal'", "exp(sdlog)"]),
        (SIR, "[0.05, 0.5]", "[0, 1], distribution: logistic", 4, ["choose from"]),
        (SIR, "[0.05, 0.5]", "[0, 1.5], distribution: integer", 4, ["whole numbers"]),
        (SIR, "mu: 0.01", "mu: 9^9^9^9", 6, ["too large"]),
        (SIR, "  mu: 0.01", "\tmu: 0.01", 6, ["not tabs"]),
        (SIR, "  S ->:", "  -> I: 0.001\n  S ->:", 1, ["no disease-free state", "A4"]),
        (SIR, "gamma * I\n  S ->: mu * S\n  I ->: mu * I", "0 * gamma\n  S ->: mu * S", 2, ["A5"]),
        (SIR, "S * I / N", "S * sqrt(I) / N", 2, ["no finite slope"]),
        (SIR, "outputs:", "disease_free: {S: 5}\noutputs:", 15, ["not an equilibrium", "S = 1000"]),
        (EQUATIONS, "  R: gamma * I\n", "", 12, ["equation for 'R' is missing"]),
        (EQUATIONS, "new_infections:\n  I: beta * S * I / N\n", "", 12, ["`new_infections`"]),
        (
            EQUATIONS,
            "ions:\n  I: beta * S * I / N",
            "ions:\n  I: beta * S * I",
            17,
            ["counts more new"],
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_mistake_is_named_with_its_file_line_and_text(write, base, old, new, line, words):
    assert old in base
    path = write(base.replace(old, new))
    message = refusal(hatgsa.load_model, path)
    assert f"{path}:{line}:" in message
    assert path.read_text().split("\n")[line - 1].strip() in message
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    "rate", ["gamma if I else 0", "gamma * I days", "1 000 * I", "sinh(I)", "gamma * I(t - mu)"]
)
def test_no_hint_suggests_a_product_or_a_function_that_was_not_meant(write, rate):
    message = refusal(hatgsa.load_model, write(SIR.replace("gamma * I", rate)))
    assert "to multiply" not in message and "did you mean" not in message


def test_transmission_left_out_of_new_infections_is_warned_of(write):
    text = EQUATIONS.replace("ions:\n  I: beta", "ions:\n  I: 0.9 * beta")
    with pytest.warns(UserWarning, match="R0 does not count"):
        hatgsa.load_model(write(text))


def test_equations_may_be_keyed_as_derivatives(write):
    text = EQUATIONS.replace("  S: -beta", "  dS/dt: -beta").replace("  R: gamma", "  R': gamma")
    assert solve(write(text))[0].outputs["attack_rate"] == pytest.approx(0.9412026)


def test_independent_mistakes_are_reported_together_and_nothing_else(write):
    text = SIR.replace("beta * S", "betta * S").replace("gamma * I", "gamma I")
    text = text.replace("spread", "spred").replace("mu: 0.01", "mu: abc") + "titel: x\n"
    with pytest.raises(hatgsa.InputError) as caught:
        read_model(write(text))
    assert [problem.line for problem in caught.value.problems] == [5, 6, 10, 11, 17]


def test_unused_parameters_and_stray_baselines_are_warned_of(write):
    text = SIR.replace("value: 0.3", "value: 0.9").replace("  N: 1000", "  N: 1000\n  spare: 1")
    with pytest.warns(UserWarning) as caught:
        hatgsa.load_model(write(text))
    assert "outside its range" in str(caught[0].message)
    assert "spare: is unused" in str(caught[1].message)


@pytest.mark.parametrize(
    "name",
    [
        "lambda",
        "no",
        "y",
        "E",
        "T",
        "β",
        "μ",
        "null",
        "NA",
        "_x",
        "e",
        "pi",
        "mod",
        "if",
        "sum",
        "tan",
        "R_start",
    ],
)
def test_any_identifier_is_a_name(write, name):
    text = SIR.replace("beta", name)
    assert solve(write(text))[1].loc["R0", name] == pytest.approx(1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_line_ends_and_pasted_signs_change_nothing(write, encoding):
    text = SIR.replace("beta * S * I", "beta × S · I").replace("S: 999", "S: 1000 – 1")
    text = ("title: Déjà vu\n" + text).replace("\n", "\r\n").replace("  mu", "\u00a0\u00a0mu")
    if encoding != "cp1252":
        text = text.replace("–", "−").replace("I -> R", "I → R")
    path = write(text.encode(encoding))
    assert read_model(path).spec.title == "Déjà vu"
    assert bool(read_model(path).document.warnings) == (encoding == "cp1252")
    assert solve(path)[0].outputs == solve(write(SIR, "clean.yaml"))[0].outputs


def aliases():
    levels = (f"x{i}: &x{i} [{', '.join([f'*x{i - 1}'] * 9)}]" for i in range(1, 12))
    return "x0: &x0 a\n" + "\n".join(levels)


@pytest.mark.parametrize(
    "text",
    [
        "# " + "x" * 2_000_000,
        "a: " + "[" * 10_000,
        aliases(),
        SIR.replace("R: 0}", "R: 0, " + ", ".join(f"X{i}: 0" for i in range(600)) + "}"),
        SIR.replace("gamma * I", "gamma * I" + " + 0" * 10_000),
    ],
    ids=["size", "nesting", "aliases", "compartments", "formula"],
)
def test_input_past_a_limit_is_refused(write, text):
    assert "limit of" in refusal(read_model, write(text))


def test_definitions_that_double_do_not_explode(write):
    steps = "".join(f"  d{i}: (d{i - 1} + d{i - 1} * d{i - 1}) / 2\n" for i in range(1, 200))
    text = SIR.replace("gamma * I", "gamma * I * d199") + "define:\n  d0: N / 1000\n" + steps
    assert solve(write(text))[0].outputs["R0"] == pytest.approx(0.3 / 0.11)


def test_a_start_that_parameters_make_empty_names_them(write):
    text = SIR.replace("I: 1,", 'I: "max(0, 1 - 100 * mu)",')
    assert "are 0 with mu = 0.01" in refusal(hatgsa.load_model, write(text))
