import numpy as np
import pandas as pd

from hatgsa.indices import notes
from hatgsa.indices.notes import Note, Reason, needs_more_runs
from hatgsa.indices.prcc import prcc_table
from hatgsa.indices.screening import screen
from hatgsa.indices.spread import summary
from hatgsa.tables import as_stored


def test_each_reason_has_its_own_text():
    texts = {str(Note((reason,))) for reason in Reason}
    assert len(texts - {""}) == len(Reason)
    assert not Note() and str(Note()) == ""


def test_a_stored_note_is_its_text_and_its_cause_omits_the_advice():
    y = np.array([1.0, np.nan, 1.0])
    _, withheld = screen(y, 0, drop=False)
    assert withheld.cause == "undefined or failed in 1 of 3 runs"
    table = pd.DataFrame({"row": range(3), "note": [Note(), withheld, summary(y, 0)["note"]]})
    assert as_stored(table)["note"].tolist() == [
        "",
        "undefined or failed in 1 of 3 runs; set drop_undefined to use the others",
        "constant; undefined or failed in 1 of 3 runs, which are left out",
    ]


def test_wording_does_not_decide_whether_more_runs_are_needed(monkeypatch):
    monkeypatch.setitem(notes._WORDING, Reason.TOO_FEW_RUNS, "a small sample")
    monkeypatch.setitem(notes._WORDING, Reason.CONSTANT_OUTPUT, "too few values")
    samples = pd.DataFrame(np.random.default_rng(0).random((4, 3)))
    assert needs_more_runs(prcc_table(samples, np.arange(4.0))["note"])
    assert not needs_more_runs(prcc_table(samples, np.ones(4))["note"])
