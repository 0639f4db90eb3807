# Snakemake builds shell commands with the interpreter's path and wildcards pasted in unquoted.

import os
import shlex
import sys
from urllib.parse import quote

from snakemake.dag import DAG
from snakemake.jobs import Job as SnakemakeJob


def find_interpreter_through_path():
    """A bare name serves a shell, a cluster job and `subprocess` alike."""
    folder, sys.executable = os.path.split(sys.executable)
    os.environ.update(PATH=os.pathsep.join([folder, os.environ.get("PATH", os.defpath)]))


def send_names_encoded(encoded):
    """A job learns its wildcards from a command line, which splits them at commas."""
    target_spec, new_job = SnakemakeJob.get_target_spec, DAG.new_job
    decoded = {code: name for name, code in encoded.items()}

    def renamed(wildcards, names):
        study = (wildcards or {}).get("study")
        return {**wildcards, "study": names[study]} if study in names else wildcards

    def send(job):
        return [
            type(spec)(spec.rulename, renamed(spec.wildcards_dict, encoded))
            for spec in target_spec(job)
        ]

    def receive(dag, *args, wildcards_dict=None, **kwargs):
        return new_job(dag, *args, wildcards_dict=renamed(wildcards_dict, decoded), **kwargs)

    SnakemakeJob.get_target_spec, DAG.new_job = send, receive


if shlex.quote(sys.executable) != sys.executable:
    find_interpreter_through_path()
if any(quote(name) != name for name in PLANS):
    send_names_encoded({name: quote(name) for name in PLANS})
