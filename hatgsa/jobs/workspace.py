"""A config's studies in a results folder, checked before any job starts."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hatgsa.assembly.registry import OPTIONS, read_studies
from hatgsa.errors import InputError, Problem
from hatgsa.jobs import resources
from hatgsa.jobs.estimates import BY_STUDY, measure
from hatgsa.jobs.foreign import foreign_results, foreign_summaries
from hatgsa.jobs.plan import Plan

# The config that `hatgsa run` gives Snakemake: the user's file, whether to be brief, and the
# estimates for each study, which it has already checked.
SOURCE_KEY, QUIET_KEY, ESTIMATES_KEY = "hatgsa_run", "hatgsa_quiet", "hatgsa_estimates"

Source = str | Path | Mapping[str, Any]


def checked_plans(
    source: Source, out: Path, changes: Mapping[str, Any] | None = None, cores: int = 0
) -> dict[str, Plan]:
    """Prints how tables were read and the warnings, or raises InputError with all mistakes.

    `cores` are given if every job will run on this machine, where none has a time limit.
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


def prepare() -> None:
    """What reading any study begins with."""
    OPTIONS.study_schema.model_rebuild()


def request(source: Path, plans: Mapping[str, Plan], quiet: bool) -> dict[str, Any]:
    estimates = BY_STUDY.dump_python({name: plan.estimates for name, plan in plans.items()})
    return {SOURCE_KEY: str(source), QUIET_KEY: quiet, ESTIMATES_KEY: estimates}


def workflow_plans(
    sources: Sequence[Source],
    out: Path,
    asked: Mapping[str, Any],
    changes: Mapping[str, Any],
    main: bool,
) -> dict[str, Plan]:
    """The plans, for the Snakefile. It changes no result, and exits with status 2 on bad input.

    A config file is read again here, as Snakemake's own reading takes 1e-6 for text and `no` for
    false. `asked` is the request of `hatgsa run`, if there is one. Only the `main` process
    checks, unless `hatgsa run` has; on a cluster each job reads the Snakefile too.
    """
    source = asked.get(SOURCE_KEY, sources[0])
    known = BY_STUDY.validate_python(asked.get(ESTIMATES_KEY, {}) if main and not changes else {})
    try:
        if len(sources) > 1:
            raise InputError(Problem("only one config file can be given", file=str(sources[1])))
        if main and not known:
            return checked_plans(source, out, changes)
        studies = read_studies(source, changes)
        return {s.name: Plan(s, out / s.name, known.get(s.name)) for s in studies}
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


def warn(warning: object) -> None:
    print(f"warning: {warning}", file=sys.stderr)
