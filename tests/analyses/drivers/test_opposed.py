import pytest
from support import SIR

import hatgsa


@pytest.mark.slow
def test_an_output_that_always_runs_against_r0_is_listed_but_is_no_finding(write):
    """A longer life raises R0 = beta / (gamma + mu), but brings fewer new susceptibles."""
    small = {"lhs": {"samples": 64}, "sobol": {"samples": 16}}
    results = hatgsa.analyse(write(SIR + "  free: S / N\n  debt: -S"), **small)
    table = results["opposed"].set_index("parameter")
    assert table.loc["beta", ["raises", "lowers"]].tolist() == ["R0 prevalence debt", "free"]
    assert table.index[table["against_r0"]].tolist() == ["mu"]
    said = " ".join(results["findings"]["finding"])
    assert "an increase in `mu` lowers R0 but in the long run raises `prevalence`" in said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("Table 2", "none has a range"),
        ("range assumed", "1 has a range that is only assumed (`beta`)"),
    ],
)
def test_the_trust_finding_counts_assumed_ranges(write, source, words):
    changes = {"beta": {"range": [0.05, 0.5], "source": source}, "gamma": 0.1}
    results = hatgsa.analyse(write(SIR), parameters=changes, sobol={"samples": 16})
    assert words in results["findings"]["finding"].iloc[-1]
