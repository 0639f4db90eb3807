"""The report's sections on the optional parts of a study."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from hatgsa.report.blocks import Cell, Part, Picture, Prose, Table, estimate
from hatgsa.report.names import figure_name, peaked_quantities
from hatgsa.report.phrases import apart, names, number, percent
from hatgsa.report.sections import spread_table
from hatgsa.tables import Tables


def _left_out(bands: pd.DataFrame, column: str, runs: int) -> list[Any]:
    """Bands over fewer runs than the rest would otherwise pass for the whole uncertainty."""
    blocks: list[Any] = []
    if len(short := bands[bands["n_defined"].between(1, runs - 1)]):
        text = (
            "The bands leave out runs in which a quantity failed or is undefined: up to "
            f"{percent(1 - short['n_defined'].min() / runs)} of them, for "
            f"{names(short[column].unique())}."
        )
        blocks.append(Cell(Prose(text), style="warning"))
    if len(gaps := bands.loc[bands["n_defined"] == 0, column].unique()):
        blocks.append(Prose(f"Where a band is missing, for {names(gaps)}, no run has a value."))
    return blocks


def _missed_peaks(tables: Tables) -> Cell | None:
    peaks = tables["peak_uncertainty"].set_index("output")["baseline"]
    drawn = tables["time_course"].groupby("quantity")["baseline"].agg(["min", "max"])
    missed = [
        name
        for name in peaked_quantities(tables)
        if peaks[f"peak of {name}"] - drawn["max"][name]
        > 0.25 * (drawn["max"][name] - drawn["min"][name]) + 1e-3 * abs(drawn["max"][name])
    ]
    text = (
        f"At the baseline {names(missed)} would rise well above these curves between the recorded "
        "times: see Peaks. Raise `time_course.points`, or choose an earlier `end`."
    )
    return Cell(Prose(text), style="warning") if missed else None


def time_courses(tables: Tables, pictures: Iterable[str], runs: int) -> Part:
    peaks, peaked = tables["peak_uncertainty"], peaked_quantities(tables)
    pages = [name for name in pictures if name.startswith("courses-compartments")]
    over_time = [
        Picture(
            figure_name("over-time", name, peaked),
            f"What drives {name} at each time, with 95% intervals. A gap is a time with no index.",
        )
        for name in peaked
    ]
    about_peaks = [
        Prose(
            "A peak is the highest value up to the end time, found between the recorded times "
            "too. What is still rising, or has levelled off, peaks at the end. What keeps "
            "returning to one height, as on a cycle, has no time of peak."
        ),
        spread_table(peaks, peaks.set_index("output")["baseline"], "Peaks", "peak_uncertainty"),
        Picture("peaks", "Total Sobol indices of each peak's size and time."),
    ]
    return Part(
        "Time courses",
        [
            *_left_out(tables["time_course"], "quantity", runs),
            _missed_peaks(tables),
            Picture("courses-outputs", "The outputs over time, across the Latin hypercube."),
            *over_time,
            Part(
                "Every compartment",
                [Picture(name, "Compartments over time.") for name in pages],
                folded=True,
            ),
            Part("Peaks", about_peaks, folded=True),
        ],
    )


def sweeps(tables: Tables, runs: int) -> Part:
    swept = tables["sweeps"]["parameter"].unique().tolist()
    blocks: list[Any] = [
        Picture(
            figure_name("sweep", name, swept),
            f"Outputs along {name}; any bands come from the other varied parameters. The dashed "
            "line, where in view, is R0 = 1.",
        )
        for name in swept
    ]
    rows = [
        (row.output, row.extreme, number(row.level, 4), row.parameter, number(row.value, 4))
        for row in tables["sweep_extremes"].itertuples()
    ]
    headers = ("Output", "Turning point", "Level", "Parameter", "At")
    blocks += [
        Table(
            "Turning points, with the other parameters at the baseline",
            "sweep_extremes",
            headers,
            "nlrnr",
            rows,
        ),
        Picture("map", "Outputs over two parameters, with the others at the baseline."),
    ]
    return Part("Sweeps", [*_left_out(tables["sweeps"], "output", runs), *blocks])


def control(tables: Tables, controls: dict[str, Any], burden: str) -> Part:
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
