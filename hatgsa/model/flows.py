"""The flows and populations that describe a model in tables and figures."""

from hatgsa.model.arrows import Flow
from hatgsa.model.equation_terms import equation_flows
from hatgsa.model.model import Model
from hatgsa.model.structure import connected, counters


def flows_of(model: Model) -> list[Flow]:
    """Return the flows that the file states, or else those that its equations imply."""
    return model.flows or equation_flows(model, counters(model))


def populations(model: Model) -> list[list[str]]:
    """Return the sets of compartments between which individuals move."""
    flows = (*flows_of(model), *model.moves)
    edges = {(flow.source, flow.target) for flow in flows if flow.source and flow.target}
    return connected(model.compartments, edges)
