"""What the readers do with a mistake depends on its kind, not on the words in it."""

import pytest
from support import SIR, refusal

from hatgsa import InputError
from hatgsa.errors import Cause
from hatgsa.model.build import read_model
from hatgsa.study.tables.reader import apply_table


def problems(action, *arguments):
    with pytest.raises(InputError) as caught:
        action(*arguments)
    return caught.value.problems


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("beta * S", "beta * (2 + sin(t)) * S", Cause.MISSING_PERIOD),
        ("  N: 1000", "  N: 1000\n  spare: 1", Cause.UNUSED),
        ("outputs:", "period: 1\noutputs:", Cause.UNUSED),
    ],
)
def test_warnings_carry_their_cause(write, old, new, cause):
    document = read_model(write(SIR.replace(old, new))).document
    assert [warning.cause for warning in document.warnings] == [cause]
    assert [x for x in Cause if document.has_warning(x)] == [cause]


def test_the_other_words_of_an_unsupported_notation_are_not_reported(write):
    assert len(problems(read_model, write(SIR.replace("gamma * I", "integral(I, ds)")))) == 1
    assert len(problems(read_model, write(SIR.replace("gamma * I", "sinh(I * ds)")))) == 2


@pytest.mark.parametrize(("cell", "is_date"), [("2020-03-01", True), ("a date", False)])
def test_only_a_date_in_a_series_gets_the_hint_about_times(write, cell, is_date):
    write(f"day,rain\n0,1\n{cell},2\n", "rain.csv")
    text = SIR + "series:\n  rain: {file: rain.csv, time: day, value: rain}\n"
    assert ("counted from its time 0" in refusal(read_model, write(text))) == is_date


def test_a_cell_of_prose_is_not_taken_for_an_ambiguous_number(write):
    table = write("name,value\nbeta,could be 3\n", "table.csv")
    (problem,) = problems(apply_table, read_model(write(SIR)), table)
    assert problem.hint.startswith("write a number such as")


def test_the_choices_in_a_hint_come_from_the_schema(write):
    text = SIR + "series:\n  rain: {times: [0], values: [1], between: cubic}\n"
    (problem,) = problems(read_model, write(text))
    assert problem.hint == "choose from: step, linear"


def test_an_unclosed_bracket_is_reported_where_it_opens(write):
    (problem,) = problems(read_model, write(SIR.replace("infected: [I]", "infected: [I,\n  R")))
    assert problem.line == 2
