import numpy as np
import pytest
import sympy

from hatgsa.algebra.derivative import jacobian
from hatgsa.algebra.expression import symbol
from hatgsa.algebra.formula import parse_formula, parse_number
from hatgsa.algebra.polynomial import conservation_laws
from hatgsa.algebra.program import Program
from hatgsa.analyses.methods.symbolic import to_sympy
from hatgsa.errors import Mistake


def parse(text):
    return parse_formula(text, symbol)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1/30", 1 / 30), ("1e-6", 1e-6), ("1/(50*365)", 1 / 18250), ("25%", 0.25), ("-2^2", -4),
        ("2^3^2", 512), ("2**-1", 0.5), ("8/4/2", 1), ("1-2-3", -4), ("3 × 10⁻¹", 0.3),
        ("−2 · 3", -6),
        ("0·35", 0.35), ("1/(2·5)", 0.1), ("2·10³", 2000),
        ("max(1, 2, 3) - min(4, abs(-5))", -1), ("exp(log(1)) + sqrt(4)", 3),
        ("365x60", 21900), ("2 x 3x4", 24), ("ln(e^2) + log10(1e3)", 5), ("cos(pi) + sin(0)", -1),
        ("floor(49/49) + ceil(0.1) + mod(-1, 3) + mod(49, 49)", 4), ("tan(0) + tanh(0)", 0),
        (".5", 0.5), ("010", 10), ("1_000", 1000), ("1/2*10^2", 50),
    ],
)  # fmt: skip
def test_numbers_mean_what_they_do_on_paper(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')", "a.b", "a[0](1)", "lambda: 1", "a if b", "a; b", "a = b", "sinh(a)",
        "a +", "(a", "a)", "", "exp", "exp(a, b)", "max(a)", "1/0", "9^9^9^9", "1e999", "sqrt(-1)",
        "2a", "1,5", "2·5", "(" * 100 + "a" + ")" * 100, "-" * 5000 + "a", "a+" * 20000 + "a",
    ],
    ids=lambda text: text[:20],
)  # fmt: skip
def test_only_the_grammar_is_allowed(text):
    with pytest.raises(Mistake):
        parse(text)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "a*x*y/(1 + x + y)^2 - exp(-a*x)",
        "x^a * log(y + a) + sqrt(x*y)",
        "min(a*x, y) * max(x, a) + abs(x - y)",
        "(1 - a/(x + y))^4 / y - -x",
        "sin(a*x) * cos(y) + tan(x/y) * tanh(a*y) - log10(x + a) * e^y",
    ],
)
def test_first_and_second_derivatives_match_sympy(text):
    names, point = ["x", "y", "a"], {"x": 0.7, "y": 1.9, "a": 1.3}
    symbols = {name: sympy.Symbol(name, real=True) for name in names}
    at = {symbols[name]: value for name, value in point.items()}
    formula = parse(text)
    program = Program([formula])
    (theirs,) = to_sympy(program.steps, program.results, symbols)
    first = jacobian([formula], names)
    second = jacobian(list(first.values()), names)
    assert len(first) == 3
    values = {name: np.float64(value) for name, value in point.items()}
    for slopes, by in ((first, lambda _, j: [j]), (second, lambda i, j: [i, j])):
        for place, ours in zip(slopes, Program(slopes.values())(values), strict=True):
            exact = theirs.diff(*(symbols[names[k]] for k in by(*place))).subs(at)
            assert ours == pytest.approx(float(exact), rel=1e-12, abs=1e-14)


def test_at_a_kink_the_derivative_is_one_sided():
    def slope(**side):
        return Program(jacobian([parse("max(0, 3*x)")], ["x"], **side).values())({"x": 0.0})

    assert (slope(), slope(from_below=True)) == ([3], [0])


def test_conservation_laws_are_found_and_never_invented():
    rates = ["m*(x + y + z) - m*x - b*x*y", "b*x*y/3 - m*y", "2/3*b*y*x - m*z"]
    assert conservation_laws(list(map(parse, rates))) == [{0: 1, 1: 1, 2: 1}]
    rates[2] += " - max(0, z - 1e9)"
    assert conservation_laws(list(map(parse, rates))) == []
