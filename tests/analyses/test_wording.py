"""No number, status, sample size or choice of sentence depends on how a sentence is worded."""

import json
import re
import sys
from pathlib import Path

import pytest
from support import MODELS, SIR, run

import hatgsa
from hatgsa.indices import notes
from hatgsa.indices.notes import Note, Reason, parse_note

SMALL = {"lhs": {"samples": 64}, "sobol": {"samples": 32}}
OUTPUTS = """\
  flat: 2 * N
  partial: sqrt(beta - 0.1)
  low: I / N < 0.03
  rare: beta > 0.499
  bent: (beta - 0.27) ** 2
  cases: {total: beta * S * I / N, to: 100}
"""
# Births exceed deaths, so there is no disease-free state and R0 is that at the start.
GROWING = """\
compartments: {S: 990, I: 10, R: 0}
infected: [I]
parameters:
  beta: {value: 0.3, range: [0.05, 0.6], description: Contacts that set R0}
  gamma: {value: 0.1, spread: 20%}
  b: 0.02
  mu: 0.01
flows:
  -> S: b * (S + I + R)
  S -> I: beta * S * I / (S + I + R)
  I -> R: gamma * I
  S ->: mu * S
  I ->: mu * I
  R ->: mu * R
outputs:
  prevalence: I / (S + I + R)
published: {values: {R0: "9.9"}}
"""
SHEDDING = """\
compartments: {S: 990, I: 10, W: 0}
infected: [I, W]
parameters:
  beta: {value: 0.0003, spread: 50%}
flows:
  -> S: 10
  S -> I: beta * S * W
  S ->: 0.01 * S
  I ->: 0.1 * I
  -> W: I
  W ->: 0.5 * W
"""


def shape(text):
    """Return the text with every letter the same, which is all that rewording leaves of it."""
    return re.sub("[A-Za-z]", "x", text)


@pytest.mark.slow
def test_rewording_every_sentence_changes_nothing_else(write, tmp_path):
    sir = str(write(SIR + OUTPUTS))
    auto = {"samples": "auto", "max_samples": 1024}
    pairs = {"map": ["beta", "gamma"], "points": 5, "samples": 16}
    scenarios = {"now": {}, "faster": {"gamma": {"value": 0.2}}, "same": {"mu": 0.01}}
    studies = {
        "constant": (sir, SMALL | {"outputs": ["flat"], "time_course": {"end": 50, "points": 3}}),
        "undefined": (sir, SMALL | {"outputs": ["partial"], "cross_checks": ["morris"]}),
        "conditions": (sir, SMALL | {"outputs": ["low", "bent"], "sweeps": pairs}),
        "auto": (sir, {"lhs": auto, "sobol": auto, "outputs": ["rare"], "precision": 0.3}),
        "scenarios": (sir, SMALL | {"scenarios": scenarios, "minimise": "cases"}),
        "required": (sir, {"lhs": {"samples": 64}, "require": ["R0 > 1.5"], "outputs": ["flat"]}),
        "growing": (str(write(GROWING, "growing.yaml")), SMALL),
        "dying": (str(MODELS / "authors/shrinking.yaml"), SMALL),
        "uninfected start": (str(write(SIR + "start: equilibrium\n", "start.yaml")), SMALL),
    }
    listed, script = write(studies, "studies.json"), Path(__file__).with_name("reworded.py")
    results = []
    for flags in ([], ["reword"]):
        run([sys.executable, script, listed, "results.json", *flags], tmp_path)
        results.append(json.loads((tmp_path / "results.json").read_text()))
    for study, original in results[0].items():
        reworded = results[1][study]
        assert reworded.keys() == original.keys()
        assert reworded["findings"] != original["findings"]
        for name, text in original.items():
            assert shape(reworded[name]) == shape(text), (study, name)


@pytest.mark.parametrize("reworded", [False, True])
@pytest.mark.parametrize(
    "note",
    [
        Note(),
        Note((Reason.CONSTANT_OUTPUT,), value=-1.5e-07),
        Note((Reason.SOMETIMES_UNDEFINED,), total=4096, undefined=1200),
        Note((Reason.POOR_SURROGATE,), value=0.25),
        Note((Reason.CONSTANT_SAMPLE,)),
        Note((Reason.CONSTANT_SAMPLE, Reason.CENSORED), total=64, censored=64),
        Note((Reason.TOO_FEW_BLOCKS,)),
    ],
    ids=str,
)
def test_a_stored_note_is_read_back_whatever_its_wording(note, reworded, monkeypatch):
    if reworded:
        for reason, text in list(notes._WORDING.items()):
            monkeypatch.setitem(notes._WORDING, reason, f"constant; too few ({text})")
    assert parse_note(str(note)) == note


def test_part_of_a_note_is_not_a_note():
    with pytest.raises(ValueError, match="not the note of an estimator"):
        parse_note("constant, more or less")


@pytest.mark.slow
def test_each_sentence_says_once_that_r0_is_at_the_start(write):
    findings = hatgsa.analyse(write(GROWING), progress=False, **SMALL)["findings"]["finding"]
    text = " ".join(findings)
    assert "the contacts that set R0" in text  # The user's own words are left alone.
    sentences = re.split(r"(?<=\.) (?=[A-Z`])", text.replace("contacts that set R0", ""))
    naming = [sentence for sentence in sentences if "R0" in sentence]
    assert len(naming) >= 5
    for sentence in naming:
        first, *later = re.findall(r"R0`?( at the start)?", sentence)
        assert first and not any(later), sentence


@pytest.mark.slow
def test_the_warning_about_shedding_becomes_a_finding(write):
    def warnings_and_finding(text):
        results = hatgsa.analyse(write(text), progress=False, **SMALL)
        finding = results["findings"].set_index("topic")["finding"].get("model", "")
        return " ".join(results["model_warnings"]["detail"]), finding

    with pytest.warns(UserWarning, match="looks like shedding"):
        warning, finding = warnings_and_finding(SHEDDING)
    assert finding == f"{warning}."
    assert warnings_and_finding(SIR) == ("", "")
