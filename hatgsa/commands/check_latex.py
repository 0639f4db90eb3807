"""The command `hatgsa check --latex`, which prints a model's equations and R0."""

from hatgsa.analyses.baseline.compute import r0_tables
from hatgsa.analyses.methods.compute import derive
from hatgsa.analyses.methods.paper import model_parts
from hatgsa.dynamics.baseline import Baseline
from hatgsa.dynamics.engine import Engine
from hatgsa.report.latex_document import fragment


def model_latex(engine: Engine, baseline: Baseline) -> str:
    """Return what a study's `equations.tex` and `r0.tex` would hold."""
    tables = r0_tables(engine, baseline) | derive(engine.model).tables()
    return fragment(list(model_parts(engine.model, tables).values()))
