"""The command `hatgsa check --latex`, which prints a model's equations and R0."""

from hatgsa.analyses.baseline.compute import r0_tables
from hatgsa.analyses.methods.compute import derive
from hatgsa.analyses.methods.paper import model_parts
from hatgsa.dynamics.baseline import Baseline
from hatgsa.dynamics.engine import Engine
from hatgsa.report.blocks import Part
from hatgsa.report.latex_document import fragment
from hatgsa.report.mathematics import Citation, Paragraph


def model_latex(engine: Engine, baseline: Baseline) -> str:
    """Return what a study's `equations.tex` and `r0.tex` would hold."""
    tables = r0_tables(engine, baseline) | derive(engine.model).tables()
    parts = model_parts(engine.model, tables).values()
    return fragment([Part(x.title, list(map(_citing_as_text, x.blocks))) for x in parts])


def _citing_as_text(block: object) -> object:
    """Write out the authors and year of each citation, since no bibliography is printed."""
    if not isinstance(block, Paragraph):
        return block
    return Paragraph([str(x) if isinstance(x, Citation) else x for x in block.parts])
