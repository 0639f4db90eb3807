"""The report's section on interventions."""

import pandas as pd

from hatgsa.analyses.control.effects import Effect
from hatgsa.analyses.control.ranking import Standing
from hatgsa.report.blocks import Cell, Part, Picture, Prose, Table, by_stem, estimate
from hatgsa.report.phrases import apart, number, percent
from hatgsa.steps.hooks import SectionHooks
from hatgsa.steps.views import View
from hatgsa.tables import rows_of


def section(view: View) -> Part:
    tables, controls, burden = view.tables, view.model.spec.controls, view.model.spec.burden
    described = [
        (name, number(c.min), number(c.max), number(c.weight), c.description or "")
        for name, c in controls.items()
    ]
    low, high = tables["control"]["cost"].agg(["min", "max"])
    costs = [
        (
            row.strategy,
            apart(row.burden, low, high, least=4)[0],
            number(row.effort, 4),
            apart(row.cost, low, high, least=4)[0],
            Cell(row.note, style="warn" if not row.converged or row.negative else ""),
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
            else ("" if row.standing == Standing.EFFICIENT else row.standing),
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
            "Each schedule is fixed at its baseline optimum and run across the sampled runs. "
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
            "Burden averted against effort. The line joins the strategies that are not dominated.",
        ),
        Picture("control-prcc", "What drives the burden that each strategy averts."),
    ]
    cost = (
        f"The cost is the burden, `{burden}`, plus the effort, half of each weight times its "
        "control squared, both summed over the horizon."
    )
    if any(control.min for control in controls.values()):
        cost += " A minimum binds only the strategies that use its control; in the others it is 0."
    least = ("Strategy", "Burden", "Effort", "Cost", "Note")
    limits = ("Control", "Minimum", "Maximum", "Weight", "Description")
    schedules = [Picture("control-schedules", "The best schedule for each strategy.")]
    return Part(
        "Interventions",
        [
            *map(Prose, rows_of(tables["findings"], topic="control")["finding"]),
            Prose(cost),
            Table("Controls", "control_limits", limits, "nrrrp", described),
            Table("Least costs at the baseline", "control", least, "nrrrp", costs, "control"),
            _effects(tables["control_effects"]),
            Picture(
                "control-compartments",
                "The compartments at the baseline, with no control and under each strategy's best "
                "schedule. A compartment with levels is shown as their sum.",
            ),
            _compartments(tables["control_compartments"]),
            Part("Schedules", schedules, folded=True),
            Part("Does the strategy hold up?", holding_up, folded=True),
        ],
    )


def _compartments(table: pd.DataFrame) -> Table:
    """Return a table of each compartment at the start, and at the end under each strategy."""
    strategies = table["strategy"].unique().tolist()
    ends = table.groupby(["compartment", "strategy"], sort=False)["value"]
    starts, finals = (
        ends.nth(place).to_numpy().reshape(len(strategies), -1).T for place in (0, -1)
    )
    values = pd.DataFrame(finals, index=table["compartment"].unique())
    values.insert(0, "start", starts[:, 0])
    rows = by_stem(
        ((name, *map(number, row)) for name, row in values.iterrows()),
        lambda _, levels: list(map(number, values.loc[levels].sum(skipna=False))),
    )
    return Table(
        "Compartments at the end of the horizon under each strategy, at the baseline",
        "control_compartments",
        ("Compartment", "At the start", *strategies),
        "nr" + "r" * len(strategies),
        rows,
        "control_compartments",
    )


def _effects(table: pd.DataFrame) -> Table:
    """Return a table with a column for each strategy, marking values above those of no control."""
    strategies = table["strategy"].unique().tolist()
    values = table["value"].to_numpy().reshape(len(strategies), -1).T
    wording = {
        Effect.BURDEN: "Burden",
        Effect.OUTPUT: "Mean of output",
        Effect.OUTFLOW: "All that leaves",
        Effect.EXIT: "Deaths or other exits",
    }
    rows = [
        (
            Cell(
                label.term or label.quantity,
                wording[label.kind] + (f" from {label.quantity}" if label.term else ""),
            ),
            *(
                Cell(number(x), style="warn" if x - totals[0] > 0.01 * abs(totals[0]) else "")
                for x in totals
            ),
        )
        for label, totals in zip(table.itertuples(), values, strict=False)
    ]
    caption = (
        "Effects at the baseline, summed over the horizon; bold is higher than with no control"
    )
    return Table(caption, "control_effects", ("", *strategies), "n" + "r" * len(strategies), rows)


HOOKS = SectionHooks(section=section)
