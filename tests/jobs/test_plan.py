import pytest
from support import SIR

from hatgsa.assembly.registry import read_studies
from hatgsa.dynamics.engine import Engine
from hatgsa.jobs import resources
from hatgsa.jobs.estimates import measure
from hatgsa.jobs.job import Job, UnsoundInput
from hatgsa.jobs.plan import Plan
from hatgsa.jobs.receipts import JobName, write_receipt
from hatgsa.jobs.workspace import checked_plans
from hatgsa.steps.pilot import Pilot

HUGE = """\
studies:
  s:
    model: {model}
    lhs: {{samples: 4194304}}
    sobol: {{samples: 1048576}}
    time_course: {{end: 3650, sobol_samples: 1048576}}
    sweeps: {{points: 1001, samples: 4096}}
    cross_checks: [morris]
"""


def every_job(plan):
    return [job for step in plan.steps for job in (*plan.jobs(step), *plan.parts(JobName(step)))]


def planned(config, folder, seconds, cores=0):
    """A plan in which every run of any kind takes that long."""
    (study,) = read_studies(config)
    pilot = Pilot(Engine(study.model))
    pilot.per_run = lambda *_, **__: seconds
    return Plan(study, folder, measure(study, pilot, cores=cores))


@pytest.fixture
def plan(write, tmp_path):
    write(SIR)
    config = write("studies: {s: {model: model.yaml, sobol: {samples: 4194304}}}", "c.yaml")
    return planned(config, tmp_path, 1e-5)


def test_chunks_cover_the_design_and_are_worth_tens_of_seconds(plan):
    chunks = plan.jobs("run_sobol")
    assert [row for chunk in chunks for row in chunk.rows] == list(range(2**22))
    assert all(10 < resources.seconds(plan, chunk) < 60 for chunk in chunks)


@pytest.mark.parametrize(("cores", "chunks"), [(0, 1), (2, 4), (64, 8)])
def test_half_a_minute_of_runs_is_shared_among_the_cores_of_one_machine(
    write, tmp_path, cores, chunks
):
    """Two jobs a core, of at least four seconds. The design has 4,096 blocks of 6 runs."""
    plan = planned(write(SIR), tmp_path, 30 / (4096 * 6), cores)
    assert len(plan.jobs("run_sobol")) == chunks


def test_a_small_study_has_no_parts(plan):
    assert not any(job.work for job in every_job(plan))


def test_resources_grow_with_the_work_and_on_a_retry(plan):
    small, large = map(JobName.parse, ("run_sobol-0-16", "run_sobol-0-999999"))
    for need in (resources.memory_mb, resources.minutes):
        assert need(plan, small) < need(plan, large) < need(plan, large, 2)


@pytest.mark.slow
def test_the_pilot_sees_slow_runs_that_the_baseline_hides(write, tmp_path):
    """Where r > 25 this is Lorenz's chaos, which costs thousands of times as much as rest."""
    lorenz = {
        "compartments": {"x": 1, "y": 1, "z": 1},
        "parameters": {"r": {"value": 5, "range": [2, 28]}},
        "equations": {"x": "10 * (y - x)", "y": "x * (r - z) - y", "z": "x * y - 8/3 * z"},
        "outputs": {"height": "z"},
    }
    slow, quick = (
        checked_plans(model, tmp_path)[model.stem]
        for model in (write(lorenz, "lorenz.yaml"), write(SIR))
    )
    assert len(slow.jobs("run_sobol")) > 2 and len(quick.jobs("run_sobol")) == 1
    assert {part.work for part in slow.parts(JobName("probe"))} == {"ranges"}


@pytest.mark.parametrize(("key", "hours"), [("", 4), ("max_job_hours: 2", 2)])
def test_no_job_asks_for_more_than_the_cap_or_needs_to(write, tmp_path, key, hours):
    config = HUGE.format(model="adama") + f"    control: {{horizon: 100}}\n{key}"
    plan = planned(write(config, "c.yaml"), tmp_path, 0.01)
    jobs = every_job(plan)
    assert {job.step for job in jobs if job.work} >= {"time_course", "probe", "control", "sweeps"}
    for job in jobs[::7]:
        asked = [resources.minutes(plan, job, attempt) for attempt in (1, 3)]
        assert resources.seconds(plan, job) / 60 < asked[0] <= asked[1] <= 60 * hours


def test_work_that_cannot_fit_the_cap_is_named(write, tmp_path):
    write(SIR)
    plan = planned(write(HUGE.format(model="model.yaml"), "c.yaml"), tmp_path, 30)
    assert "more than the limit of 10,000 jobs" in str(resources.too_many_jobs(plan)[0])
    plan = planned(write("studies: {s: {model: model.yaml}}", "c.yaml"), tmp_path, 1)
    assert not resources.too_many_jobs(plan)
    assert "one job of thresholds cannot be divided" in str(resources.overlong(plan)[0])


@pytest.mark.parametrize(("damage", "words"), [(True, "chunk is damaged"), (False, "was edited")])
def test_a_job_never_reads_damaged_or_outdated_work(plan, tmp_path, damage, words):
    (chunk := tmp_path / "chunk").write_text("runs")
    given = JobName.parse("run_sobol-0-16").receipt(tmp_path)
    write_receipt(given, plan.keys["run_sobol"] if damage else "another key", [chunk])
    chunk.write_text("ruin" if damage else "runs")
    name = "analyse_sobol"
    job = Job(JobName(name).receipt(tmp_path), plan.order(name), [str(given), str(chunk)], 1)
    with pytest.raises(UnsoundInput, match=words):
        job.run()


def test_editing_a_series_file_redoes_the_runs_but_not_the_designs(write, tmp_path):
    def keys(content):
        write(content, "rain.csv")
        text = SIR.replace("beta * S", "beta * rain * S") + "series: {rain: {file: rain.csv}}\n"
        return Plan(read_studies(write(text))[0], tmp_path / "results").keys

    first = keys("0,1\n9,2\n")
    assert keys("day;rain\n0;1,0\n9;2\n") == first
    changed = {step for step, key in keys("0,1\n9,3\n").items() if key != first[step]}
    assert {"run_lhs", "run_sobol", "report"} <= changed and "sample_lhs" not in changed
