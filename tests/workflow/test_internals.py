"""The names in Snakemake that the workflow uses although they are not documented."""

import re
import sys

import pytest
from support import ROOT, SIR, run

RULES = "".join(path.read_text() for path in sorted(ROOT.glob("workflow/rules/*.smk")))
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--cores", 1]


def test_no_rule_file_reaches_into_snakemake_by_another_way():
    assert not re.findall(r"\bworkflow\.\w+", RULES)
    assert re.findall(r"from snakemake\S* import .*", RULES) == []


@pytest.mark.workflow
def test_every_name_is_in_the_installed_snakemake(tmp_path, write):
    calls = set(re.findall(r'internal\("[\w.]+"(?:, snakemake_package)?\)', RULES))
    assert 'internal("dag.forcefiles.add")' in calls
    # Some exist only while the Snakefile is read, and the DAG only afterwards.
    late = {call for call in calls if re.fullmatch(r'internal\("dag[\w.]+"\)', call)}
    lines = [
        f"include: {str(ROOT / 'workflow/rules/internals.smk')!r}",
        *(calls - late),
        f"onstart:\n    print('found', len([{', '.join(late)}]))",
        "rule one:\n    output: touch('one')\n",
    ]
    write("\n".join(lines), "Snakefile")
    assert f"found {len(late)}" in run(SNAKEMAKE, tmp_path).stdout


@pytest.mark.workflow
@pytest.mark.parametrize(
    ("removal", "name"),
    [
        ("del snakemake.dag.DAG.new_job", "dag.DAG.new_job"),
        (
            "snakemake.dag.DAG.forcefiles = property(lambda dag: dag.gone, lambda *_: None)",
            "dag.forcefiles.add",
        ),
    ],
)
def test_a_name_that_is_gone_is_explained(tmp_path, write, removal, name):
    write(SIR)
    write({"studies": {"a,b": {"model": "model.yaml"}}}, "config.yaml")
    program = f"import snakemake.cli, snakemake.dag; {removal}; snakemake.cli.main()"
    flags = ["--dry-run", "--snakefile", ROOT / "Snakefile", "--configfile", "config.yaml"]
    done = run([sys.executable, "-c", program, *flags], tmp_path, status=1)
    assert f"hatgsa needs `{name}`, which Snakemake" in done.stdout + done.stderr


@pytest.mark.workflow
def test_a_study_name_with_a_comma_reaches_a_job_in_another_snakemake(tmp_path, write):
    """A job with `run:` is sent on a command line, as a cluster's jobs are."""
    write(SIR)
    write({"studies": {"a,b": {"model": "model.yaml"}}}, "config.yaml")
    rule = "rule spawned:\n    output: 'out/{study}'\n    run: open(output[0], 'w').close()\n"
    write(f"include: {str(ROOT / 'Snakefile')!r}\n{rule}", "Snakefile")
    run([*SNAKEMAKE, "out/a,b", "--configfile", "config.yaml"], tmp_path)
    assert (tmp_path / "out/a,b").exists()
