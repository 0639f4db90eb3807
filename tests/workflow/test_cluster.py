"""A real SLURM of one node, on loopback. It needs root, and a machine with no SLURM of its own."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import psutil
import pytest
from support import (
    HATGSA,
    ROOT,
    SIR,
    borrowing_environment,
    hatgsa_command,
    run,
    snakemake,
    table_bytes,
    wait_until_ended,
)

pytestmark = pytest.mark.cluster

CONFIG = """\
figures: {dpi: 50}
chunk_size: 200
studies:
  "a,b=c & 'd' (é)":
    model: model.yaml
    lhs: {samples: 128}
    sobol: {samples: 64}
    time_course: {end: 50, points: 6}
    draws: draws.csv
    scenarios: {now: {}, less: {beta: 0.2}}
"""
STUDY = "a,b=c & 'd' (é)"
FLAGS = [
    *("--slurm-no-account", "--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"),
]
# A job's own srun only finds the configuration in this place.
CONF = Path("/etc/slurm/slurm.conf")
SETTINGS = """\
ClusterName=test
SlurmctldHost={node}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={state}/munge.socket
StateSaveLocation={state}/saved
SlurmdSpoolDir={state}/spool
SlurmctldPidFile={state}/slurmctld.pid
SlurmdPidFile={state}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=600
NodeName={node} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes={node} Default=YES State=UP
"""


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout


@pytest.fixture(scope="module")
def slurm():
    assert os.geteuid() == 0, "the cluster test needs root"
    assert shutil.which("slurmctld"), "install slurmctld, slurmd, slurm-client and munge"
    assert not CONF.exists(), f"{CONF} exists: this machine has a SLURM of its own"
    daemons = []
    with tempfile.TemporaryDirectory() as state:
        os.chmod(state, 0o755)
        Path(state, "key").write_bytes(os.urandom(128))
        os.chmod(Path(state, "key"), 0o600)
        files = {
            "socket": "munge.socket",
            "key-file": "key",
            "pid-file": "pid",
            "seed-file": "seed",
        }
        munge = ["munged", "-F", "--force", *(f"--{k}={state}/{v}" for k, v in files.items())]
        try:
            CONF.write_text(SETTINGS.format(node=socket.gethostname().split(".")[0], state=state))
            for command in (munge, ["slurmctld", "-D"], ["slurmd", "-D"]):
                with Path(state, f"{command[0]}.log").open("w") as log:
                    daemons.append(subprocess.Popen(command, stdout=log, stderr=log))
                time.sleep(1)
            for _ in range(60):
                if ask("sinfo", "-h", "-o", "%T").strip() == "idle":
                    break
                time.sleep(1)
            else:
                pytest.fail("".join(log.read_text() for log in Path(state).glob("*.log")))
            yield
        finally:
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait(60)
            CONF.unlink()


def test_slurm_gives_the_same_bytes_as_a_local_run(slurm, tmp_path, write):
    write(SIR)
    write("beta\n" + "".join(f"{0.2 + i * 37 % 200 / 1000}\n" for i in range(200)), "draws.csv")
    write(CONFIG, "config.yaml")
    hatgsa_command(tmp_path, "run", "config.yaml", "--out", "local")
    python = borrowing_environment(tmp_path / "Zoë's env", ROOT)
    command = [python, "-m", "hatgsa", "run", "config.yaml", "--out", sent := "sent, é $x (y)"]
    run([*command, "--slurm", "--", *FLAGS], tmp_path)
    assert "Nothing to be done" in run(command, tmp_path).stdout
    snakemake(tmp_path, "--profile", ROOT / "workflow/profiles/slurm", *FLAGS)
    for out in (sent, "results"):
        assert table_bytes(tmp_path / out / STUDY) == table_bytes(tmp_path / "local" / STUDY)

    jobs = [
        line.split("|")
        for line in ask("squeue", "-h", "-t", "all", "-o", "%T|%k|%m|%l").splitlines()
    ]
    assert {job[0] for job in jobs} == {"COMPLETED"}
    rules = " ".join(job[1] for job in jobs)
    assert rules.count("run_sobol") == rules.count("time_course.sobol") == 4
    assert "run_scenario" in rules and "shapley" in rules
    assert "sample_" not in rules and "conclude" not in rules
    assert all(job[2] != "0" and job[3] != "UNLIMITED" for job in jobs)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT], ids=["kill", "ctrl-c"])
def test_a_stopped_command_cancels_its_jobs(slurm, tmp_path, write, stop):
    """The partition is down, so the jobs stay in the queue unless they are cancelled."""
    write(SIR)
    ask("scontrol", "update", "PartitionName=main", "State=DOWN")
    # Snakemake does not cancel a job while it is asking for that job's status, so it asks late.
    late = ["--slurm-init-seconds-before-status-checks", "20"]
    command = [*HATGSA, "run", "model.yaml", "--slurm", "--", *FLAGS, *late]
    # With its output in a pipe, a killed command leaves Snakemake nowhere to write.
    process = psutil.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    try:
        # Three jobs need no other job on the cluster: the baseline and the two ensembles.
        submitted = (line for line in process.stdout if b"has been submitted" in line)
        for _ in range(3):
            next(submitted)
        time.sleep(1)  # Snakemake notes a job just after it prints that line.
        assert len(ask("squeue", "-h").splitlines()) == 3
        family = process.children(recursive=True)
        process.send_signal(stop)
        wait_until_ended([process, *family])
        assert ask("squeue", "-h") == ""
    finally:
        process.kill()
        process.wait()
        ask("scancel", "--partition", "main")
        ask("scontrol", "update", "PartitionName=main", "State=UP")
