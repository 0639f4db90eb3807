"""The report's section on interventions."""

from hatgsa.analyses.views import View
from hatgsa.report.blocks import Cell, Part, Picture, Prose, Table, estimate
from hatgsa.report.phrases import apart, number, percent


def section(view: View) -> Part:
    tables, controls, burden = view.tables, view.model.spec.controls, view.model.spec.burden
    described = [
        (name, number(c.max), number(c.weight), c.description or "") for name, c in controls.items()
    ]
    low, high = tables["control"]["cost"].agg(["min", "max"])
    costs = [
        (
            row.strategy,
            apart(row.burden, low, high, least=4)[0],
            number(row.effort, 4),
            apart(row.cost, low, high, least=4)[0],
            Cell(row.note, style="warn" * (not row.converged or bool(row.negative))),
        )
        for row in tables["control"].itertuples()
    ]
    spread = tables["control_uncertainty"].set_index(["strategy", "quantity"])

    def band(strategy: str, quantity: str) -> Cell:
        return estimate(*spread.loc[(strategy, quantity), ["median", "q025", "q975"]])

    ranking = [
        (
            row.strategy,
            band(row.strategy, "burden_averted"),
            number(row.effort),
            band(row.strategy, "cost"),
            estimate(row.p_least_cost, row.p_low, row.p_high, percent),
            Cell(number(row.icer), f"against {row.compared_with}")
            if row.compared_with
            else row.standing.replace("efficient", ""),
        )
        for row in tables["control_ranking"].itertuples()
    ]
    headers = (
        "Strategy",
        "Burden averted",
        "Effort",
        "Cost",
        "Costs least",
        "Effort per extra burden averted",
    )
    holding_up = [
        Prose(
            "Each schedule is fixed at its baseline optimum and run across the Latin hypercube. "
            "A strategy is dominated if another, or a mix of two, averts as much on average for "
            "no more effort."
        ),
        Table(
            "Strategies by effort: medians with 95% of runs",
            "control_uncertainty control_ranking",
            headers,
            "nrrrrr",
            ranking,
        ),
        Picture("control-costs", "The total cost of each strategy."),
        Picture(
            "control-effectiveness",
            "Burden averted against effort. Labels that share a place are in order of effort.",
        ),
        Picture("control-prcc", "What drives the burden that each strategy averts."),
    ]
    return Part(
        "Interventions",
        [
            Prose(tables["control_findings"]["finding"].iloc[0]),
            Prose(
                f"The cost is the burden, `{burden}`, plus the effort, half of each weight times "
                "its control squared, both summed over time."
            ),
            Table(
                "Controls",
                "control_limits",
                ("Control", "Limit", "Weight", "Description"),
                "nrrp",
                described,
            ),
            Table(
                "Least costs at the baseline",
                "control",
                ("Strategy", "Burden", "Effort", "Cost", "Note"),
                "nrrrp",
                costs,
                "control",
            ),
            Picture("control-schedules", "The best schedule for each strategy."),
            Part("Does the strategy hold up?", holding_up),
        ],
    )
