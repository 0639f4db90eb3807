"""Whether a study is worth starting."""

from hatgsa.dynamics.checks.survey import survey
from hatgsa.dynamics.engine import Engine
from hatgsa.errors import InputError, Problem
from hatgsa.reasons import Status
from hatgsa.steps.ensembles import LhsDesign
from hatgsa.steps.pilot import Pilot
from hatgsa.study.study import Study

_AFFORDABLE_SECONDS = 120  # A study that is bound to fail may take this long to show where.
_ENOUGH_PASS = 8  # If so many runs meet `require`, the study can find the rest.


def check_sample(study: Study, engine: Engine) -> list[Problem]:
    """Return warnings from a small sample. Raises InputError if nearly all of it fails.

    A study goes on all the same if it asks for the runs that are left, with `drop_undefined`. So
    does one that fails at the baseline too, and cheaply: its report then shows where and why.
    """
    design = LhsDesign.of(study) if study.joint else None
    if design and design.required:  # A run that fails does not pass, so this covers failures.
        design.required.keep(design.candidates(), _ENOUGH_PASS)
        return []
    sample = survey(engine, next(design.candidates()) if design else None)
    if not sample.has_problems:
        return []
    document, message = study.model.document, sample.describe_problems()
    if sample.hopeless and not study.spec.drop_undefined:
        runs = study.lhs_runs + study.sobol_blocks * study.sobol_width
        baseline_fails = engine.evaluate({}, 1).status[0] == Status.FAILED.code
        if not baseline_fails or runs * Pilot(engine).long_run > _AFFORDABLE_SECONDS:
            hint = "correct the model or its ranges; `drop_undefined: true` runs it all the same"
            raise InputError(document.locate(("parameters",), message, hint))
    return [document.locate(("parameters",), message)]
