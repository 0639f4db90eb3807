"""Reasons are data: they survive the way between jobs, and become text only at the end."""

import pandas as pd
import pytest
from support import MODELS, SIR, refusal

import hatgsa
from hatgsa.reasons import Cause, Reason, as_text, decode, encode

NESTED = Reason(Cause.PULSE_OVERDRAWS, "S", name="dose {0}; 'two'").within(Cause.OVER_ONE_PERIOD)


@pytest.mark.parametrize("cause", Cause)
def test_every_reason_has_a_sentence_and_passes_between_jobs(cause):
    reason = Reason(cause, "I[é]", "E", "late", ("S", "R"), ("C",), NESTED)
    assert decode(encode([reason, NESTED])) == (reason, NESTED)
    assert "None" not in str(reason) and "{compartment" not in str(reason)


def test_a_name_stays_text_in_a_sentence():
    expected = "over one period, the pulse 'dose {0}; 'two'' moves more than there is in S"
    assert as_text([NESTED]) == expected
    assert NESTED.find(Cause.PULSE_OVERDRAWS).compartment == "S"
    assert NESTED.find(Cause.NEGATIVE) is None


def test_a_name_that_reads_like_a_reason_decides_nothing(write):
    """The pulse overdraws. Its name holds the words of the reason for too many stops."""
    name = "it has more than the limit of 100,000 pulses and switches"
    pulses = f"pulses: {{'{name}': {{at: 5, move: {{S -> R: 2 * S}}}}}}\n"
    assert "all that leaves must be at most S" in refusal(hatgsa.load_model, write(SIR + pulses))


def test_any_undefined_time_of_a_pulse_fails_the_run(write):
    pulses = "pulses: {dose: {at: ['sqrt(beta - 0.2)', 5], move: {S -> R: 0.1 * S}}}\n"
    runs = hatgsa.load_model(write(SIR + pulses)).evaluate(
        pd.DataFrame({"beta": [0.1, 0.3]}), reasons=True
    )
    assert runs["status.reason"].tolist() == ["a time of 'dose' is undefined", ""]


@pytest.mark.slow
def test_the_table_of_causes_counts_each_remark():
    """In every run, infection makes deaths exceed births, so the population dies out."""
    small = {"lhs": {"samples": 16}, "sobol": {"samples": 32}}
    results = hatgsa.analyse(MODELS / "authors/shrinking.yaml", progress=False, **small)
    causes = results["failure_causes"].query("design == 'lhs'").set_index("cause")["runs"]
    assert causes.to_dict() == {"population_dies_out": 16, "r0_at_start": 16}
    assert "status.causes" not in results.runs
