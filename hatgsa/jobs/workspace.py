"""A config's studies in a results folder, checked before any job starts."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hatgsa.assembly.registry import read_studies
from hatgsa.errors import InputError, Problem
from hatgsa.jobs import resources
from hatgsa.jobs.estimates import BY_STUDY, measure
from hatgsa.jobs.foreign import foreign_results, foreign_summaries
from hatgsa.jobs.plan import Plan

# The keys of the request, which is the config that `hatgsa run` gives Snakemake.
SOURCE_KEY = "hatgsa_run"  # the user's config or model file
CORES_KEY = "hatgsa_cores"  # the number that it passes as --cores, if any
QUIET_KEY = "hatgsa_quiet"  # whether to hide Snakemake's routine messages
ESTIMATES_KEY = "hatgsa_estimates"  # the costs of each study, which it has already checked

Source = str | Path | Mapping[str, Any]


def checked_plans(
    source: Source, out: Path, changes: Mapping[str, Any] | None = None, cores: int = 0
) -> dict[str, Plan]:
    """Check and plan each study, or raise an InputError that lists all mistakes.

    This prints the warnings, and how each parameter table was read. `cores` is the number of cores
    if every job will run on this machine, where none has a time limit, and is 0 otherwise.
    """
    from hatgsa.dynamics.checks.baseline import check_baseline
    from hatgsa.dynamics.engine import Engine
    from hatgsa.steps.admission import check_sample
    from hatgsa.steps.pilot import Pilot  # slow to import

    studies, problems = read_studies(source, changes), foreign_summaries(out)
    engines = [Engine(study.model, study.long_run) for study in studies]
    for study, engine in zip(studies, engines, strict=True):
        try:
            check_baseline(engine)
            study.model.document.warnings += check_sample(study, engine)
        except InputError as error:
            problems += error.problems
        problems += foreign_results(out / study.name)
    plans = {}
    for study, engine in zip(studies, [] if problems else engines, strict=False):
        estimates = measure(study, Pilot(engine, brief=bool(cores)), cores=cores)
        plans[study.name] = Plan(study, out / study.name, estimates)
        problems += resources.too_many_jobs(plans[study.name])
    if problems:
        raise InputError(problems)
    for study in studies:
        if study.account:
            print(f"{study.name}: {study.account.file}\n{study.account}\n", file=sys.stderr)
    warnings = [warning for study in studies for warning in study.model.document.warnings]
    warnings += [warning for plan in plans.values() for warning in resources.overlong(plan)]
    for warning in dict.fromkeys(warnings):
        warn(warning)
    return plans


def request(
    source: Path, plans: Mapping[str, Plan], cores: int | None, quiet: bool
) -> dict[str, Any]:
    """Return the config that `hatgsa run` gives Snakemake."""
    estimates = BY_STUDY.dump_python({name: plan.estimates for name, plan in plans.items()})
    return {SOURCE_KEY: str(source), CORES_KEY: cores, QUIET_KEY: quiet, ESTIMATES_KEY: estimates}


def workflow_plans(
    sources: Sequence[Source],
    out: Path,
    requested: Mapping[str, Any],
    changes: Mapping[str, Any],
    is_main_process: bool,
) -> dict[str, Plan]:
    """Return the plans for the Snakefile, or exit with status 2 on bad input. No result changes.

    A config file is read again here, as Snakemake's own reading takes 1e-6 for text and `no` for
    false. `requested` is the request of `hatgsa run`, or is empty. On a cluster each job reads the
    Snakefile too, so only the main process checks the studies, and only if `hatgsa run` has not.
    """
    source = requested.get(SOURCE_KEY, sources[0])
    estimates = {}
    if is_main_process and not changes:
        estimates = BY_STUDY.validate_python(requested.get(ESTIMATES_KEY, {}))
    try:
        if len(sources) > 1:
            raise InputError(Problem("only one config file can be given", file=str(sources[1])))
        if is_main_process and not estimates:
            return checked_plans(source, out, changes)
        studies = read_studies(source, changes)
        return {s.name: Plan(s, out / s.name, estimates.get(s.name)) for s in studies}
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


def warn(warning: object) -> None:
    print(f"warning: {warning}", file=sys.stderr)
