"""The baseline's one figure, which is the flow diagram."""

from functools import partial

from hatgsa.analyses.baseline.diagram.content import diagram_of
from hatgsa.analyses.baseline.diagram.drawing import flow_diagram
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FigureHooks
from hatgsa.steps.views import Drawings, DrawingSettings


def drawings(settings: DrawingSettings, given: Given) -> Drawings:
    diagram = diagram_of(settings.model, given.tables["flows"])
    return {"flow-diagram": partial(flow_diagram, diagram)}


HOOKS = FigureHooks(drawings=drawings)
