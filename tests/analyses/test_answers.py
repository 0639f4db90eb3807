"""The answer with which a report opens, on models for which it is known."""

import html
import re

import pytest
from support import SIR, loaded

from hatgsa.assembly.final_steps import ReportSettings
from hatgsa.assembly.pages import study_report
from hatgsa.assembly.registry import OPTIONS
from hatgsa.assembly.session import Session
from hatgsa.assembly.setups import describe_setups
from hatgsa.study.config import study_of

pytestmark = pytest.mark.slow
SMALL = {"lhs": {"samples": 256}, "sobol": {"samples": 16}}
# With u uniform on [0, 1], `gamble` gains 10 if u < 0.25 and otherwise loses 1.
PLANS = """
    compartments: {X: 1}
    parameters: {u: {value: 0.5, range: [0, 1]}, act: 0, gamble: 0, coin: 0}
    flows: {X ->: X}
    outputs:
      loss:
        value: act * (u - 0.75) + gamble * (1 - 11 * (u < 0.25)) + coin * (u - 0.5) + u
        description: Total cost
"""
GIVEN_R0 = """
    compartments: {S: 999, I: 1}
    infected: [I]
    parameters: {R0: {value: 2, range: [1.5, 3]}, gamma: {value: 1, spread: 10%%}, nets: %s}
    flows:
      S -> I: (1 - nets) * R0 * gamma * S * I / 1000
      I -> S: gamma * I
    outputs: {ill: I}
"""


def report(model, **keys):
    """Return the text of a report without its methods, and the part of it before the findings."""
    session = Session(study_of(OPTIONS, loaded(model)._model, SMALL | keys))
    settings = ReportSettings.of(session.study)
    settings.analyses.remove("methods")
    page = study_report(settings, session.tables, {}, {})[0].split("<main>")[1]
    page = re.sub("<[^>]*>", " ", re.sub("</?code>", "`", page))
    text = " ".join(html.unescape(page).split())
    return text, text.split(" Findings ")[0]


@pytest.mark.parametrize(
    ("plan", "answer"),
    [
        ("act", "Choose `act`: it has the lowest total cost on average and in 75% of simulations."),
        ("gamble", "on average, though in only 25% of simulations, against 75% for `now`."),
        ("coin", "These simulations cannot choose between"),
    ],
)
def test_a_plan_is_chosen_only_as_surely_as_the_runs_allow(plan, answer):
    text, opening = report(PLANS, scenarios={"now": {}, plan: {plan: 1}}, minimise="loss")
    assert answer in opening and "Plan Total cost Best in now 0.5 " in opening
    assert f"Only the scenarios vary these, so their effects are in that section: `{plan}`" in text
    assert "no effect" not in text.lower()


def test_no_plan_is_chosen_by_a_mean_that_is_not_known():
    # Halving takes log(2) / rate, which is beyond the end in some runs of both plans.
    model = """
        compartments: {X: 1}
        parameters: {rate: {value: 1, range: [0.1, 1.5]}, extra: 0}
        flows: {X ->: (rate + extra) * X}
        outputs: {halved: {time_until: X < 0.5, to: 1}}
    """
    _, opening = report(model, scenarios={"now": {}, "more": {"extra": 0.1}}, minimise="halved")
    assert "No plan can be chosen" in opening and "more not known" in opening


def test_without_minimise_no_plan_is_recommended():
    _, opening = report(PLANS, scenarios={"now": {}, "act": {"act": 1}})
    assert "ranges from 0.25 under `act` to 0.5 under `now`" in opening and "Choose" not in opening


def test_only_a_warning_that_may_undermine_the_answer_is_beside_it():
    text, opening = report(SIR, description="A <b>first</b> look.")
    assert "A <b>first</b> look." in opening and "warning" not in opening
    assert "too few runs to rank" in text
    _, opening = report(SIR.replace("S * I / N", "S * I"))
    assert "persists in all 256 runs. Read the warning below" in opening
    assert "R0 is 2,727" in opening and "Check the units" in opening


@pytest.mark.parametrize(("nets", "is_input"), [("0", True), ("{value: 0, range: [0, 1]}", False)])
def test_nothing_is_said_of_an_r0_that_only_repeats_its_input(nets, is_input):
    text, _ = report(GIVEN_R0 % nets, parameters={"R0": {"description": "Given number"}})
    assert ("R0 is an input" in text) == is_input
    assert bool(re.search("leading drivers? of R0", text)) != is_input
    assert not (is_input and "the given number at 1" in text)


def test_studies_that_read_alike_are_told_apart_by_their_keys():
    def provenance(**keys):
        spec = OPTIONS.study_schema.model_validate({"model": "sir.yaml"} | keys)
        return {"study": spec.model_dump(), "model": {}}

    studies = {
        "one": provenance(),
        "two": provenance(seed=2),
        "low": provenance(parameters={"a": 1}),
    }
    assert describe_setups(studies) == {
        "one": "Model: sir.yaml.",
        "two": "Model: sir.yaml. It differs from one in `seed`.",
        "low": "Model: sir.yaml. Changes `a` (1).",
    }
