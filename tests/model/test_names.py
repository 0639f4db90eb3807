"""Names in any script, and in any of Unicode's normal forms."""

import unicodedata

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import SIR, at_baseline, loaded, refusal, solve

from hatgsa.assembly.registry import OPTIONS
from hatgsa.model.build import read_model
from hatgsa.study.config import read_studies

# These are Thai, Hindi, Tamil, vowelled Arabic, pointed Hebrew, Persian with a zero-width
# non-joiner, and a Greek letter under a vector's arrow.
WORDS = ["อัตรา", "मृत्यु", "விகிதம்", "مُعَدَّل", "שִׁעוּר", "نرخ\u200cها", "β\u20d7"]

EVERYWHERE = """\
strata: {Xs: [Xa, Xb], Xn: 2}
compartments:
  XI[Xs]: 0.01
infected: [XI]
parameters:
  X[Xs]: {value: {Xa: 2, Xb: 3}, spread: 10%}
  R0: 1
  XR0: 1
define:
  Xd[Xs]: X[Xs] * sum(XI[Xj] for Xj in Xs if Xj == Xs) * (1 + (Xs == Xb)) * R0 * XR0
  Xe[Xn]: Xn
equations:
  dXI[Xs]/dt: Xd[Xs] * (1 - XI[Xs]) - XI[Xs] * Xe[1]
new_infections:
  XI[Xs]: Xd[Xs] * (1 - XI[Xs])
outputs:
  Xo: XI[Xa]
"""
ACCENTED = """\
strata: {âge: [bébé, aîné]}
compartments:
  infecté[âge]: 0.01
infected: [infecté]
parameters:
  bêta[âge]: {value: 2, spread: 10%}
  durée: {value: 1, spread: 10%}
outputs:
  prévalence: infecté[bébé]
"""
FLOWS = """\
flows:
  -> infecté[âge]: bêta[âge] * infecté[âge] * (1 - infecté[âge])
  infecté[bébé] ->: infecté[bébé] / durée
  infecté[aîné] ->: infecté[aîné] / durée
published: {values: {prévalence: 0.5}}
"""
FORMS = [("NFC", "NFD"), ("NFD", "NFC")]


@pytest.mark.parametrize("word", WORDS)
def test_a_name_with_marks_may_stand_wherever_a_name_does(word):
    """The two groups do not mix, and have R0 of 2 and 3 × 2."""
    outputs = at_baseline(loaded(EVERYWHERE.replace("X", word)))
    assert [outputs["R0"], outputs[f"{word}o"]] == approx([6, 1 - 1 / 2])


def accented(write, declared, used):
    return write(unicodedata.normalize(declared, ACCENTED) + unicodedata.normalize(used, FLOWS))


@pytest.mark.parametrize(("declared", "used"), FORMS)
def test_a_model_may_mix_normal_forms_and_keeps_those_that_it_declares(write, declared, used):
    outputs = solve(accented(write, declared, used))[0].outputs
    assert outputs == approx({"R0": 2, unicodedata.normalize(declared, "prévalence"): 0.5})


@pytest.mark.parametrize(("declared", "used"), FORMS)
def test_samples_may_use_another_normal_form(write, declared, used):
    model = loaded(accented(write, declared, used).read_text(encoding="utf-8"))
    assert at_baseline(model, **{unicodedata.normalize(used, "bêta[aîné]"): 5})["R0"] == approx(5)


@pytest.mark.parametrize(("declared", "used"), FORMS)
def test_a_config_and_its_files_may_use_another_normal_form(write, declared, used):
    def saved(text, name):
        return write(unicodedata.normalize(used, text), name)

    model = accented(write, declared, used).name
    saved("name,value\ndurée,4\nbêta[aîné],3\n", "table.csv")
    draws = pd.DataFrame(np.random.default_rng(0).uniform(5, 6, (400, 2)))
    saved(draws.to_csv(index=False, header=["durée", "bêta[aîné]"]), "draws.csv")
    config = f"""\
studies:
  อัตรา:
    model: {model}
    parameters:
      durée: {{value: 4, spread: 5%}}
      bêta[aîné]: 3
    outputs: [prévalence]
    require: [prévalence > 0.1]
    sobol: {{groups: {{both: [durée, "bêta[bébé]"]}}}}
  table: {{model: {model}, parameters: table.csv}}
  draws: {{model: {model}, draws: draws.csv}}
"""
    overridden, table, drawn = read_studies(OPTIONS, saved(config, "config.yaml"))
    for study in (overridden, table):
        assert list(study.model.baseline.values()) == [2, 3, 4]
    assert [x.low > 4 for x in drawn.model.parameters.values()] == [False, True, True]


def test_a_matrix_may_label_its_levels_in_another_normal_form(write):
    write(unicodedata.normalize("NFD", "aîné,7\nbébé,5\n"), "list.csv")
    text = ACCENTED.replace("{value: 2, spread: 10%}", "{file: list.csv}") + FLOWS
    assert list(read_model(write(text)).baseline.values()) == [5, 7, 1]


def test_two_names_that_look_the_same_get_a_warning(write):
    text = ACCENTED.replace("outputs:", "  dure\u0301e: 3\noutputs:") + FLOWS
    warnings = read_model(write(text)).document.warnings
    assert {x.line for x in warnings if "encoded differently" in x.message} == {8}
    assert not read_model(write(ACCENTED + FLOWS)).document.warnings


def test_a_name_must_fit_in_the_name_of_a_file(write):
    longest = "ก" * 66
    assert longest in read_model(write(SIR.replace("prevalence", longest))).outputs
    assert "not a valid name" in refusal(read_model, write(SIR.replace("prevalence", "ก" * 67)))
