import pytest
from support import SIR

from hatgsa.stages.job import Job, UnsoundInput
from hatgsa.stages.plan import Plan
from hatgsa.stages.receipts import receipt_path, row_range, write_receipt
from hatgsa.study.config import read_studies


@pytest.fixture
def plan(write, tmp_path):
    write(SIR)
    config = write("studies: {s: {model: model.yaml, sobol: {samples: 4194304}}}", "c.yaml")
    return Plan(read_studies(config)[0], tmp_path, seconds_per_run=1e-5)


def test_chunks_cover_the_design_and_are_worth_tens_of_seconds(plan):
    chunks = plan.chunks["run_sobol"]
    assert [row for rows in chunks for row in row_range(rows)] == list(range(2**22))
    assert all(10 < plan.seconds("run_sobol", rows) < 60 for rows in chunks)


def test_resources_grow_with_the_work_and_on_a_retry(plan):
    for need in (plan.memory_mb, plan.minutes):
        assert (
            need("run_sobol", "0-16")
            < need("run_sobol", "0-999999")
            < need("run_sobol", "0-999999", 2)
        )


@pytest.mark.parametrize(("damage", "words"), [(True, "chunk is damaged"), (False, "was edited")])
def test_a_job_never_reads_damaged_or_outdated_work(plan, tmp_path, damage, words):
    (chunk := tmp_path / "chunk").write_text("runs")
    given = receipt_path(tmp_path, "run_sobol", "0-16")
    write_receipt(given, plan.keys["run_sobol"] if damage else "another key", [chunk])
    chunk.write_text("ruin" if damage else "runs")
    job = Job(receipt_path(tmp_path, "analyse_sobol"), plan.order("analyse_sobol"), [str(given)], 1)
    with pytest.raises(UnsoundInput, match=words):
        job.run()
