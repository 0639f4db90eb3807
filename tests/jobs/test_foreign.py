"""Which files in a results folder are taken for our own."""

import json

import pytest
from support import SIR, refusal

from hatgsa.jobs.workspace import checked_plans

# As results of format 1 have them.
PAGE = '<!doctype html>\n<html lang="en">\n<head>\n<meta name="generator" content="hatgsa">'
COMPARISON = "study,model,R0,R0_q025,R0_median,R0_q975,p_above_1,p_low,p_high,leaders\n"
PROVENANCE = json.dumps({"format_version": 1, "versions": {"hatgsa": "0.1.0"}})


@pytest.fixture
def plan_beside(write, tmp_path):
    def plan_beside(files):
        for name, text in files.items():
            (path := tmp_path / "out" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        return checked_plans(write(SIR), tmp_path / "out")

    return plan_beside


@pytest.mark.parametrize(
    "files",
    [
        {"index.html": "<p>mine"},
        {"index.html/mine": "mine"},
        {"comparison.csv": "study,result\n"},
        {"model": "a file with the study's name"},
        {"model/report.html": "mine"},
        {"model/provenance.json": "{}"},
        {"model/provenance.json": '{"format_version": 1}', "model/figures/mine.png": "mine"},
    ],
    ids=" ".join,
)
def test_a_file_of_the_users_is_refused(plan_beside, files):
    assert "was not written by hatgsa" in refusal(plan_beside, files)


@pytest.mark.parametrize(
    "files",
    [
        {"index.html": PAGE, "comparison.csv": "saved;by;a;spreadsheet"},
        {"comparison.csv": COMPARISON},
        {"model/provenance.json": PROVENANCE, "model/figures/prcc-R0.png": ""},
        {"notes.txt": "mine", "model/notes.txt": "mine"},
    ],
    ids=" ".join,
)
def test_earlier_results_and_unrelated_files_are_no_obstacle(plan_beside, files):
    assert list(plan_beside(files)) == ["model"]


def test_results_of_a_later_format_are_kept(plan_beside):
    later = {"model/provenance.json": '{"format_version": 99}'}
    assert "a later hatgsa" in refusal(plan_beside, later)
