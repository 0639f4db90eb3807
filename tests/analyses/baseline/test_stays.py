import pytest
from support import SIR

import hatgsa

SMALL = {"lhs": {"samples": 64}, "sobol": {"samples": 16}}


def sir(write, *changes):
    text = SIR + "time_unit: day\n"
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return hatgsa.analyse(write(text), **SMALL)


@pytest.mark.parametrize(("beta", "susceptible"), [("0.3", 0.11 / 0.3 / 0.01), ("0.1", 100)])
def test_mean_stays_have_their_closed_forms_also_in_empty_compartments(write, beta, susceptible):
    results = sir(write, "value: 0.3", f"value: {beta}")
    assert results["stays"]["mean_stay"].tolist() == pytest.approx([susceptible, 1 / 0.11, 100])
    assert results["populations"]["lifespan"].tolist() == pytest.approx([100])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ((), "Nothing stands out"),
        (("mu: 0.01", "mu: {value: 0.01, description: Human death rate}"), "live 100 days"),
        (("mu: 0.01", "mu: {value: 4e-5, description: Human death rate}"), "Nothing stands out"),
        (("mu: 0.01", "mu: {value: 0.01, description: Death rate of flies}"), "Nothing stands out"),
        (("S * I / N", "S * I"), "R0 is 2,727"),
        (("-> S: mu * N", "-> S: mu"), "starts at 1,000 but without infection settles at 1"),
    ],
)
def test_plausibility(write, changes, words):
    row = sir(write, *changes)["verdicts"].set_index("check").loc["plausibility"]
    assert words in row.detail and (row.verdict == "pass") == words.startswith("Nothing")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ((), []),
        (("-> S: mu * N", "-> S: 100 * mu * N * max(0, x - 0.99)"), ["extinction", "S", -0.01]),
        (("-> S: mu * N", "-> S: mu * N * x^8"), ["size", "S", 8]),
        (
            ("beta * S", "beta * net * S", "flows:", "define: {net: 11 * x - 10}\nflows:"),
            ["definition", "net", 11],
        ),
    ],
)
def test_a_surprising_elasticity_is_traced_to_its_cause(write, changes, expected):
    extra = ("  N: 1000", "  N: 1000\n  x: 1") if changes else ()
    found = sir(write, *changes, *extra)["surprises"][["cause", "subject", "amount"]]
    assert found.round(4).to_numpy().ravel().tolist() == expected
