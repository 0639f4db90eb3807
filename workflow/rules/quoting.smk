# Snakemake pastes the interpreter's path and the wildcards into shell commands without quotes.
# Each workaround here is applied only where the path or a study's name needs it.

import os
import shlex
import sys
from urllib.parse import quote


def find_interpreter_through_path():
    """Put the interpreter's folder on PATH, so that its bare name needs no quotes."""
    folder, sys.executable = os.path.split(sys.executable)
    os.environ.update(PATH=os.pathsep.join([folder, os.environ.get("PATH", os.defpath)]))


def send_names_encoded(encoded):
    """Percent-encode study names for cluster jobs, whose command line is split at commas."""
    target_spec = internal("jobs.Job.get_target_spec", snakemake_package)
    new_job = internal("dag.DAG.new_job", snakemake_package)
    decoded = {code: name for name, code in encoded.items()}

    def renamed(wildcards, names):
        study = (wildcards or {}).get("study")
        return {**wildcards, "study": names[study]} if study in names else wildcards

    def send(job):
        return [
            spec._replace(wildcards_dict=renamed(internal("wildcards_dict", spec), encoded))
            for spec in target_spec(job)
        ]

    def receive(dag, *args, wildcards_dict=None, **kwargs):
        return new_job(dag, *args, wildcards_dict=renamed(wildcards_dict, decoded), **kwargs)

    snakemake_package.jobs.Job.get_target_spec = send
    snakemake_package.dag.DAG.new_job = receive


if shlex.quote(sys.executable) != sys.executable:
    find_interpreter_through_path()
if any(quote(name) != name for name in PLANS):
    send_names_encoded({name: quote(name) for name in PLANS})
