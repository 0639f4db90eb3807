"""Symbols and typeset formulas. The expected TeX is written by hand."""

import pickle

import pytest
from matplotlib.mathtext import MathTextParser

import hatgsa
from hatgsa.algebra.tex import ACCENTS, FONTS, SYMBOL_COMMANDS
from hatgsa.assembly.registry import OPTIONS
from hatgsa.errors import InputError
from hatgsa.jobs.plan import Plan
from hatgsa.model.build import model_from
from hatgsa.model.symbols import checked_symbol, symbol_of
from hatgsa.model.typeset import formula_tex
from hatgsa.reading.document import data_document
from hatgsa.study.config import study_of

SIS = {
    "strata": {"age": ["0-4", "adult"]},
    "compartments": {"S[age]": 99, "I[age]": 1},
    "infected": ["I"],
    "parameters": {"b[age]": {"value": 2, "spread": "10%"}, "g": 1, "d": "1 / g"},
    "flows": {"S[age] -> I[age]": "b[age] * S[age] * sum(I) / 200", "I[age] -> S[age]": "I[age]/d"},
}
NAMED = SIS | {
    "symbols": {"I": "Y^*"},
    "parameters": {
        "b[age]": {"value": 2, "spread": "10%", "symbol": r"\tilde\beta_{vh}"},
        "g": {"value": 1, "symbol": "$γ'$"},
        "d": {"value": "1 / g", "symbol": "D"},
    },
}


def built(entries):
    return model_from(data_document(entries, "model"))


def mathtext(tex):
    assert MathTextParser("path").parse(f"${tex}$").width > 0
    return tex


@pytest.mark.parametrize(
    ("name", "tex"),
    [
        ("beta_h", r"\beta_{h}"),
        ("βh", r"\beta_{h}"),
        ("muH", r"\mu_{H}"),
        ("S_F", "S_{F}"),
        ("R0", "R_{0}"),
        ("I1[low]", r"I_{1,\mathrm{low}}"),
        ("M[0-4,2]", r"M_{\mathrm{0{-}4},2}"),
        ("p_surv", r"p_{\mathrm{surv}}"),
        ("prevalence_h", r"\mathrm{prevalence}_{h}"),
        ("infected_meal", r"\mathrm{infected\_meal}"),
        ("_x_", r"\mathrm{\_x\_}"),
    ],
)
def test_a_name_is_typeset_by_default(name, tex):
    assert mathtext(symbol_of(built(SIS).spec, name)) == tex


def test_names_that_would_look_alike_are_spelt_out():
    spec = built(SIS | {"define": {"k1": "1", "k_1": "2"}}).spec
    assert [symbol_of(spec, x) for x in ("k1", "k_1")] == [r"\mathrm{k1}", r"\mathrm{k\_1}"]


def test_given_symbols_survive_strata_and_pickles():
    spec = pickle.loads(pickle.dumps(hatgsa.load_model(NAMED)))._model.spec
    assert [mathtext(symbol_of(spec, x)) for x in ("b", "b[adult]", "g", "d", "I[adult]")] == [
        r"\tilde{\beta}_{vh}",
        r"\tilde{\beta}_{vh,\mathrm{adult}}",
        r"\gamma^{\prime}",
        "D",
        r"Y_{\mathrm{adult}}^{*}",
    ]


def test_symbols_change_the_key_of_no_computation(tmp_path):
    plain, named = (Plan(study_of(OPTIONS, built(x), {}), tmp_path).keys for x in (SIS, NAMED))
    changed = {step for step in plain if plain[step] != named[step]}
    assert "report" in changed and changed <= {"conclude", "figures", "report"}


def test_mathtext_accepts_every_allowed_command():
    for name in SYMBOL_COMMANDS:
        mathtext(
            checked_symbol(f"\\{name} A_1" if name in (*ACCENTS, *FONTS) else f"x_{{\\{name} a}}")
        )


@pytest.mark.parametrize(
    ("symbols", "message"),
    [
        ({"g": r"\input{x}"}, r"the command \input is not allowed"),
        ({"g": "x^^5cinput"}, "out of place"),
        ({"g": "a$b"}, "'$' is not allowed"),
        ({"g": "x_{a"}, "not closed"),
        ({"g": "x_a_b"}, "twice"),
        ({"g": "\beta"}, "single quotes"),
        ({"g": "{}"}, "empty"),
        ({"gg": "x"}, "'gg' is not a name"),
        ({"g": "x", "d": "x"}, "the symbol of 'g' too"),
    ],
)
def test_a_bad_symbol_is_refused_with_its_cause(symbols, message):
    with pytest.raises(InputError) as error:
        built(SIS | {"symbols": symbols})
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("text", "tex"),
    [
        ("(1 - u1) * beta * S / N", r"\frac{(1 - u_{1})\,\beta\,S}{N}"),
        ("a - (b - c) * 2e-3", r"a - (b - c) \cdot 2 \times 10^{-3}"),
        ("-a^2 + (-a)^2", "-a^{2} + (-a)^{2}"),
        ("(t >= 0) * abs(a)", r"\mathbf{1}[t \geq 0]\,\left|a\right|"),
        ("ifelse(t < 0, a, 1)", r"(a\ \mathrm{if}\ t < 0,\ \mathrm{else}\ 1)"),
        ("floor(log10(a))", r"\lfloor \log_{10}(a)\rfloor "),
    ],
)
def test_a_formula_is_typeset_as_it_was_written(text, tex):
    assert mathtext(formula_tex(built(SIS).spec, text)) == tex


def test_an_inline_fraction_keeps_its_meaning():
    tex = formula_tex(built(SIS).spec, "(a + b) / c / 2 * a", inline=True)
    assert mathtext(tex) == r"((a + b)/(c \cdot 2))\,a"
