import numpy as np

from hatgsa.assembly.registry import read_studies
from hatgsa.jobs.job import Job
from hatgsa.jobs.plan import Plan
from hatgsa.jobs.receipts import JobName
from hatgsa.steps.work import joined


def test_an_items_result_does_not_depend_on_its_neighbours(upgraded):
    (study,) = read_studies(upgraded / "config.yaml")
    folder = upgraded / "results/sir"
    plan, tried = Plan(study, folder), []
    inputs = [*folder.glob(".receipts/*"), *folder.glob("runs/*/*"), *folder.glob("tables/*")]
    for name, step in plan.steps.items():
        given = Job(JobName(name).receipt(folder), plan.order(name), list(map(str, inputs)), 1)
        for work in step.works(step.settings_for(study)):
            rows, cut = range(work.items), work.items // 3 + 1
            pieces = joined(work.do(given, some) for some in (rows[:cut], rows[cut:]) if some)
            np.testing.assert_equal(pieces, work.do(given, rows), err_msg=f"{name}.{work.name}")
            tried.append(name)
    assert set(tried) == {"cross_check", "thresholds", "probe", "time_course", "sweeps", "control"}
