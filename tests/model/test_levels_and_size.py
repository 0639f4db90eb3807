"""Comparisons of levels, and the limit on formulas that are written out."""

import re
from itertools import chain

import pytest
from support import refusal

from hatgsa import limits
from hatgsa.model.build import read_model
from hatgsa.model.indexing import Indexer


def stratified(strata, *lines):
    sections = {
        "compartments": ["S: 990", "I: 10"],
        "parameters": ["b: 0.3"],
        "flows": ["S -> I: b * S * I / 1000", "I -> S: 0.1 * I"],
    }
    for section, line in lines:
        sections.setdefault(section, []).append(line)
    parts = (f"{name}:\n" + "".join(f"  {x}\n" for x in xs) for name, xs in sections.items())
    return f"strata: {{{strata}}}\ninfected: [I]\n" + "".join(parts)


@pytest.mark.parametrize(
    ("levels", "entry", "values"),
    [
        ("2", "c[i in age, j in age]: 1 + (i == j)", [2, 1, 1, 2]),
        ("2", "c[i in age, j in age]: ifelse(i < j, 5, 1/4)", [0.25, 5, 0.25, 0.25]),
        ("3", "c[age]: 7 if age > 1 and not age == 3 else 2", [2, 7, 2]),
        ("2", "c[age]: (age == 2) * 25%", [0, 0.25]),
        ("[child, adult]", "c[age]: {value: 1 + (age == adult), spread: 10%}", [1, 2]),
        (
            "[child, adult]",
            "c[age]: {value: 1 + (child != age), range: [0, 2 + (age > 1)]}",
            [1, 2],
        ),
        ("[a, b2, old]", "c[age]: (a < age < old) + 2 * (age >= b2 + 1)", [0, 1, 2]),
        ("[0-4, 5-14, 15+]", "c[age]: (age == 0-4) + 2 * (age == 15+)", [1, 0, 2]),
        ("[0-4, 5-14, 15+]", "c[age]: (5–14 <= age)", [0, 1, 1]),
        ("[0, 1, 2+]", "c[age]: sum((age == 0) + 2 * (j == 1) for j in age)", [5, 2, 2]),
    ],
)
def test_a_parameter_may_compare_levels(write, levels, entry, values):
    model = read_model(write(stratified(f"age: {levels}", ("parameters", entry))))
    assert list(model.baseline.values())[1:] == values


@pytest.mark.parametrize(
    ("entry", "words"), [("< 0.1", "is not a number"), ("(age == 1) * 5×10−4", "superscript")]
)
def test_a_number_that_could_be_misread_is_still_refused(write, entry, words):
    message = refusal(read_model, write(stratified("age: 2", ("parameters", f"c[age]: {entry}"))))
    assert ":8: " in message and words in message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strata", "section", "line"),
    [
        ("k: 1500", "define", "o[k]: sum(I*j*k for j in k)"),
        ("k: 660", "define", "o[k]: sum(I*j*k for j in k)"),  # This is 3% past the limit.
        ("k: 1000", "define", "o[k]: sum(I*j*k for j in k if j < k)"),
        ("k: 1000, m: 30", "define", "o[k]: sum(sum(I*i*j for i in m) for j in m)"),
        ("k: 1500", "define", "o[k]: sum(w)"),
        ("k: 1500, m: 1000", "parameters", "o[k]: sum(j for j in m)"),
        ("k: 1500, m: 100", "flows", "Y[m] -> Y[j in m]: sum(w[k])"),
        ("k: 1500, m: 100", "pulses", 'p[m]: {at: 1, move: {"Y[j in m] ->": "sum(w)"}}'),
    ],
)
def test_a_model_past_the_limit_is_refused_before_it_is_written_out(
    write, monkeypatch, strata, section, line
):
    written, formula = [], Indexer.formula
    monkeypatch.setattr(Indexer, "formula", lambda *x: written.append(x) or formula(*x))
    lines = [("parameters", "w[k]: 1"), (section, line)]
    if "Y[" in line:
        lines.append(("compartments", "Y[m]: 1"))
    text = stratified(strata, *lines)
    message = refusal(read_model, write(text))
    assert re.findall(r"yaml:(\d+): ", message) == [str(text[: text.index(line)].count("\n") + 1)]
    assert "limit of 5,000,000 characters" in message and len(written) == 1


@pytest.mark.parametrize(
    "formula",
    [
        "sum(w[j] * k for j in k if j != k)",
        "sum(w[j] for j in k if b > 0 and j == k)",
        "sum(w[j] for j in k if w[j] > 0)",
        "sum(sum(w[i] for i in k if i < j) for j in k if j == 2)",
        "sum(v[age] for age in age if age == old) + sum(w) + sum(v[age] * w[k])",
    ],
)
def test_the_limit_is_exact_for_a_model_near_it(write, monkeypatch, formula):
    lines = [("parameters", "w[k]: 1"), ("parameters", "v[age]: 1"), ("define", f"o[k]: {formula}")]
    path = write(stratified("k: 12, age: [young, old]", *lines))
    spec = read_model(path).spec
    texts = [*spec.compartments.values(), *spec.define.values(), *chain(*spec.flows.values())]
    size = sum(map(len, texts)) + len("0.3") + 12 + 2
    monkeypatch.setattr(limits, "EXPANDED_CHARACTERS", size)
    assert read_model(path).spec == spec
    monkeypatch.setattr(limits, "EXPANDED_CHARACTERS", size - 1)
    assert refusal(read_model, path).count("come to over the limit") == 1


def test_one_sum_that_is_too_long_is_named_as_the_cause(write):
    text = stratified("k: 1500", ("outputs", "o: sum(sum(I*i*j for i in k) for j in k)"))
    assert "outputs.o: written out, the sum is longer" in refusal(read_model, write(text))


def test_aliases_cannot_take_a_model_past_the_limit(write):
    lines = [f"a: &long {'I + ' * 4000}I", *(f"a{i}: *long" for i in range(400))]
    text = stratified("", *(("define", line) for line in lines))
    assert "define.a: with their aliases written out" in refusal(read_model, write(text))
