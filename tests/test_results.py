"""The whole analysis from Python."""

import copy
import pickle
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import matplotlib
import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from support import ROOT, SIR, refusal, released_project, run, uniform

import hatgsa
from hatgsa import progress
from hatgsa.assembly import gallery
from hatgsa.sampling.designs import Saltelli
from hatgsa.steps.ensembles import Ensemble

SMALL = {"lhs": {"samples": 64}, "sobol": {"samples": 32}}


def test_analyse_gives_the_workflows_tables_runs_and_figures(upgraded):
    keys = YAML(typ="safe").load(upgraded / "config.yaml")["studies"]["sir"]
    keys["model"] = upgraded / keys["model"]
    ours = hatgsa.analyse(**keys, figures={"dpi": 50}, n_jobs=2)
    theirs = hatgsa.load_results(upgraded / "results/sir")
    assert ours.tables == theirs.tables == sorted(x.stem for x in upgraded.glob("**/tables/*.csv"))
    for name in theirs:
        pd.testing.assert_frame_equal(ours[name], theirs[name], check_exact=True, obj=name)
    pd.testing.assert_frame_equal(ours.runs, theirs.runs, check_exact=True)
    assert ours.figures == theirs.figures and "flow-diagram" in ours.figures


def test_a_table_is_computed_only_when_it_is_asked_for(write, monkeypatch):
    results = hatgsa.analyse(write(SIR), sobol={"samples": 2**22})
    monkeypatch.setattr(Saltelli, "base", None)
    assert "sobol" in results and "sobol" in results._repr_html_()
    of_r0 = results["elasticity"].query("output == 'R0'").set_index("parameter")["elasticity"]
    assert of_r0["gamma"] == pytest.approx(-0.1 / 0.11)
    del results["prcc"]["prcc"]
    assert results["prcc"]["prcc"][0] > 0.9
    assert results.figure("distributions")._repr_png_()[1:4] == b"PNG"


def test_results_of_format_1_open_whole(tmp_path):
    folder = released_project(tmp_path) / "results/sir"
    results = hatgsa.load_results(folder)
    for file in folder.glob("tables/*.csv"):
        stored = pd.read_csv(file, dtype={"printed": str})
        numbers = stored.select_dtypes("number").dropna(axis=1, how="all")
        assert results[file.stem].columns.equals(stored.columns)
        pd.testing.assert_frame_equal(
            results[file.stem][numbers.columns], numbers, check_dtype=False
        )
    assert len(results.runs) == 128 and "persists" in results._repr_html_()
    assert results.figures == sorted(file.stem for file in folder.glob("figures/*.png"))
    results.figure("map").save(tmp_path / "mine.pdf")
    assert (tmp_path / "mine.pdf").read_bytes() == (folder / "figures/map.pdf").read_bytes()


def test_what_is_not_a_sound_study_is_named(tmp_path):
    folder = released_project(tmp_path) / "results/sir"
    assert "one study's folder in it: sir" in refusal(hatgsa.load_results, folder.parent)
    (folder / "tables/prcc.csv").write_text("edited")
    with pytest.warns(UserWarning, match="edited since the run: tables/prcc.csv"):
        results = hatgsa.load_results(folder)
    with pytest.raises(KeyError, match="did you mean 'sobol'"):
        results["sobl"]
    assert "end the name with" in refusal(results.figure("map").save, tmp_path / "map.docx")
    (folder / "provenance.json").write_text('{"format_version": 99}')
    assert "a later hatgsa" in refusal(hatgsa.load_results, folder)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sobl": {}}, "did you mean 'sobol'"),
        ({"sobol": {"samples": 100}}, "sobol.samples: 100 is not a power of two"),
        ({"parameters": {"betta": 1}}, "did you mean 'beta'"),
        ({"control": {"horizon": 5}}, "the model has no controls"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_keys_are_refused_at_once(write, keys, words):
    assert words in refusal(lambda: hatgsa.analyse(write(SIR), **keys))


def test_a_model_may_be_a_dictionary_and_is_not_changed_by_a_study():
    entries = YAML(typ="safe").load(SIR) | {"title": "<script>"}
    model = hatgsa.load_model(entries)
    results = hatgsa.analyse(model, parameters={"mu": np.float64(0.2)}, **SMALL)
    assert results["baseline"]["value"][0] == pytest.approx(1) and model.parameters["mu"] == 0.01
    assert "&lt;script&gt;" in model._repr_html_()
    assert "model: infected.0: 'X'" in refusal(hatgsa.load_model, entries | {"infected": ["X"]})


def test_long_work_shows_progress(write, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_FIRST_SECONDS", 0)
    for shown in (True, False):
        hatgsa.analyse(write(SIR), progress=shown)["sobol"]
        assert ("% done" in capsys.readouterr().err) == shown


def test_prcc_warns_of_an_index_that_disagrees(recwarn):
    x = uniform(50, a=(0, 1), b=(0, 1))
    hatgsa.prcc(x, x.a + x.b)
    assert not recwarn
    with pytest.warns(UserWarning, match="by position"):
        hatgsa.prcc(x, (x.a + x.b).sort_values())


@pytest.mark.slow
def test_the_example_runs(tmp_path):
    printed = run([sys.executable, ROOT / "examples/from_python.py"], tmp_path)
    assert "leading driver" in printed.stdout and "Warning" not in printed.stderr
    assert (tmp_path / "sobol-R0.png").read_bytes()[1:4] == b"PNG"


def in_threads(*actions):
    """Start all the actions together, each in its own thread, and return their results."""
    start = threading.Barrier(len(actions))

    def act(action):
        start.wait()
        return action()

    with ThreadPoolExecutor(len(actions)) as pool:
        return list(pool.map(act, actions))


def invite_overlap(monkeypatch, owner, name):
    """Make each call of that function pause for another thread to enter it too, if one can."""
    function, meeting = getattr(owner, name), threading.Barrier(2, timeout=1)

    def pausing(*arguments, **keywords):
        with suppress(threading.BrokenBarrierError):
            meeting.wait()
        return function(*arguments, **keywords)

    monkeypatch.setattr(owner, name, pausing)


def readers(results):
    """One function for each kind of thing that can be read, each giving bytes or text."""
    tables = ("sobol", "sobol_s2", "prcc", "uncertainty")
    return [
        *(lambda name=name: results[name].to_csv() for name in tables),
        lambda: results.runs.to_csv(),
        lambda: results.figure("sobol-R0")._repr_png_(),
        lambda: results.figure("prcc-R0")._repr_png_(),
        lambda: " ".join(results.figures),
        results._repr_html_,
    ]


@pytest.mark.slow
@pytest.mark.parametrize("size", [64, "auto"])
def test_threads_that_read_one_study_get_what_one_thread_gets(write, monkeypatch, size):
    keys = {"lhs": {"samples": size}, "sobol": {"samples": size}, "figures": {"dpi": 50}}
    alone, shared = (hatgsa.analyse(write(SIR), progress=False, **keys) for _ in range(2))
    expected = [read() for read in readers(alone)]
    invite_overlap(monkeypatch, Ensemble, "run")
    assert in_threads(*readers(shared)) == expected


@pytest.mark.slow
def test_studies_in_different_threads_leave_global_settings_as_they_were(write, monkeypatch):
    studies = [hatgsa.analyse(write(SIR), figures={"dpi": 50}, **SMALL) for _ in range(4)]
    expected = studies.pop().figure("prcc-R0")._repr_png_()
    settings = dict(matplotlib.rcParams), list(warnings.filters)
    invite_overlap(monkeypatch, gallery, "render")
    figures = in_threads(*(partial(results.figure, "prcc-R0") for results in studies))
    assert [figure._repr_png_() for figure in figures] == [expected] * 3
    assert (dict(matplotlib.rcParams), warnings.filters) == settings


def test_threads_can_share_stored_results(tmp_path):
    folder = released_project(tmp_path) / "results/sir"
    expected = [read() for read in readers(hatgsa.load_results(folder))]
    shared = hatgsa.load_results(folder)
    assert in_threads(*readers(shared), *readers(copy.deepcopy(shared))) == expected * 2
    figure = shared.figure("map")
    assert pickle.loads(pickle.dumps(figure))._repr_png_() == figure._repr_png_()
