"""Whether a study is worth starting."""

from hatgsa.dynamics.checks.survey import survey
from hatgsa.dynamics.engine import FAILED, Engine
from hatgsa.errors import InputError, Problem
from hatgsa.steps.ensembles import LhsDesign
from hatgsa.steps.pilot import Pilot
from hatgsa.study.study import Study

_AFFORDABLE_SECONDS = 120
_ENOUGH_PASS = 8


def check_sample(study: Study, engine: Engine) -> list[Problem]:
    """Warnings from a small sample. Raises InputError if nearly all of it fails.

    A study goes on all the same if it asks for the runs that are left, with `drop_undefined`. So
    does one that fails at the baseline too, and cheaply: its report then shows where and why.
    """
    design = LhsDesign.of(study) if study.joint else None
    if design and design.required:  # which a run that fails does not pass
        design.required.keep(design.candidates(), _ENOUGH_PASS)
        return []
    found, document = (
        survey(engine, next(design.candidates()) if design else None),
        study.model.document,
    )
    if found.hopeless and not study.spec.drop_undefined:
        runs = study.lhs_runs + study.sobol_blocks * study.sobol_width
        broken = engine.evaluate({}, 1).status[0] == FAILED
        if not broken or runs * Pilot(engine).long_run > _AFFORDABLE_SECONDS:
            hint = "correct the model or its ranges; `drop_undefined: true` runs it all the same"
            raise InputError(document.locate(("parameters",), str(found), hint))
    return [document.locate(("parameters",), str(found))] if str(found) else []
