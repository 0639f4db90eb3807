import json
import sys

import pytest
from support import MODELS, ROOT, SIR, borrowing_environment, hatgsa_command, run


@pytest.mark.slow
def test_check_prints_one_json_object(tmp_path):
    table = MODELS / "table-pasted.tsv"
    command = ("check", MODELS / "closed-sir.yaml", "--parameters", table)
    found = json.loads(hatgsa_command(tmp_path, *command, "--json").stdout)
    assert found["R0"] == pytest.approx(3) and found["status"] == "disease_free"
    assert found["disease_free"] == {"S": 1000, "I": 0, "R": 0}
    assert found["equilibrium"]["R"] == pytest.approx(1000 * found["outputs"]["attack_rate"])
    assert found["elasticity"]["R0"] == pytest.approx({"beta": 1, "gamma": -1, "N": -1})
    assert found["parameters"]["beta"] == {"value": 0.3, "low": 0.2, "high": 0.5}
    assert found["parameters"]["N"] == {"value": 1000, "low": None, "high": None}
    assert "beta = 0.3, uniform 0.2 to 0.5" in hatgsa_command(tmp_path, *command).stdout


@pytest.mark.slow
def test_what_is_undefined_is_null(tmp_path):
    found = json.loads(hatgsa_command(tmp_path, "check", "adama", "--json").stdout)
    assert set(found["elasticity"]["prevalence_humans"].values()) == {None}


@pytest.mark.slow
@pytest.mark.parametrize("arguments", ["check ndonda", "run ndonda", "init x --from ndonda"])
def test_bad_input_exits_with_status_two(tmp_path, arguments):
    done = hatgsa_command(tmp_path, *arguments.split(), status=2)
    assert "did you mean 'ndondo'" in done.stderr and not done.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.workflow
def test_init_writes_a_working_project_and_overwrites_nothing(tmp_path):
    hatgsa_command(tmp_path, "init", "a", "--from", "muia")
    assert "R0 = 221538.46" in hatgsa_command(tmp_path, "check", "a/model.yaml").stdout
    assert "run_sobol" in hatgsa_command(tmp_path, "run", "a/config.yaml", "--", "-n").stdout
    schema = json.loads((tmp_path / "a/schemas/model.schema.json").read_text())
    assert "description" in schema["properties"]["infected"]
    (tmp_path / "a/model.yaml").write_text("mine")
    assert "already exists" in hatgsa_command(tmp_path, "init", "a", status=2).stderr
    assert (tmp_path / "a/model.yaml").read_text() == "mine"


@pytest.mark.slow
def test_a_warning_is_printed_once_and_changes_passed_to_snakemake_are_checked(tmp_path, write):
    write(SIR.replace("  mu: 0.01", "  mu: 0.01\n  spare: 1"))
    dry = ("run", "model.yaml", "--", "-n")
    assert hatgsa_command(tmp_path, *dry).stderr.count("spare: is unused") == 1
    refused = hatgsa_command(tmp_path, *dry, "--config", "seed=-1", status=2).stderr
    assert "seed: must be" in refused


@pytest.mark.slow
def test_a_wheel_carries_the_workflow_and_needs_no_activation_or_home(tmp_path):
    """The new environment holds the wheel alone, and borrows its dependencies from this one."""
    run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT],
        tmp_path,
    )
    environment, wheel = tmp_path / "Zoë's env", next(tmp_path.glob("*.whl"))
    python = borrowing_environment(environment)
    install = ("install", "--no-deps", "--no-index", "--ignore-installed", wheel)
    run([sys.executable, "-m", "pip", "--python", python, *install], tmp_path)

    (work := tmp_path / "empty").mkdir()
    (work / "my model.yaml").write_text(SIR.split("outputs")[0])
    bare = {"PATH": "/usr/bin:/bin", "HOME": "/proc/nowhere"}
    assert "s env/" in run([python, "-c", "import hatgsa; print(hatgsa)"], work, env=bare).stdout
    run([environment / "bin/hatgsa", "run", "my model.yaml", "--out", "my results"], work, env=bare)
    assert "leading driver" in (work / "my results/my model/report.html").read_text()
    assert sorted(path.name for path in work.iterdir()) == ["my model.yaml", "my results"]
