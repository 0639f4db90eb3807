"""The report's sections on the results that every study has."""

from typing import Any

import pandas as pd

from hatgsa.report.blocks import Cell, Items, Part, Picture, Prose, Table, estimate, index, p_value
from hatgsa.report.phrases import apart, change, names, near_one, number, percent
from hatgsa.tables import Tables, rows_of

_EVENTS = {
    "R0 > 1": "R0 > 1",
    "endemic": "Settles with infection (endemic)",
    "disease_free": "Settles without infection (disease_free)",
    "cycle": "Keeps oscillating (cycle)",
    "failed": "Failed",
    "persists with R0 < 1": "Persists although R0 < 1",
    "dies out with R0 > 1": "Burns out after an outbreak",
    "a population dies out": "A whole population dies out",
}


_ALWAYS = ("R0 > 1", "endemic", "disease_free", "cycle", "failed")


def findings(tables: Tables) -> Part:
    return Part("Findings", [Items([Prose(text) for text in tables["findings"]["finding"]])])


def spread_table(
    table: pd.DataFrame, baseline: pd.Series, caption: str, source: str, latex: str = ""
) -> Table:
    rows = [
        (
            row.output,
            apart(baseline[row.output], row.q025, row.q975)[0],
            estimate(row.median, row.q025, row.q975),
            apart(row.mean, row.q025, row.q975)[0],
            number(row.sd),
            row.note,
        )
        for row in table.itertuples()
    ]
    headers = ("Output", "Baseline", "Median and 95% of runs", "Mean", "SD", "Note")
    return Table(caption, source, headers, "nrrrrp", rows, latex)


def uncertainty(tables: Tables) -> Part:
    baseline = tables["baseline"].set_index("quantity")["value"]
    events = [
        (_EVENTS[row.event], f"{row.runs:,}", estimate(row.share, row.low, row.high, percent))
        for row in tables["outcomes"].itertuples()
        if row.event in _EVENTS and (row.runs or row.event in _ALWAYS)
    ]
    blocks: list[Any] = [
        spread_table(
            tables["uncertainty"],
            baseline,
            "R0 and the outputs at the long-run state",
            "uncertainty baseline",
            "uncertainty",
        ),
        Picture("distributions", "Each output that varies, over the Latin hypercube."),
        Table(
            "How the runs end",
            "outcomes",
            ("Outcome", "Runs", "Share and 95% interval"),
            "lrr",
            events,
        ),
    ]
    filtering = tables["filtering"]
    clear = filtering[filtering["p_adjusted"] < 0.05]
    lasting = rows_of(tables["outcomes"], event="persists")["runs"].iloc[0] > 0
    first, second = ("persisting", "dying out") if lasting else ("R0 > 1", "R0 ≤ 1")
    if filtering.empty:
        text = "All or nearly all runs fall on one side, so no parameter separates them."
    elif clear.empty:
        text = "No single parameter separates them beyond chance."
    else:
        text = (
            "Distance is the largest gap between a parameter's distributions in the two sets of "
            "runs (Kolmogorov-Smirnov): 0 if they are alike, 1 if they do not overlap."
        )
    rows = [
        (
            row.parameter,
            index(row.distance),
            number(row.median_persisting),
            number(row.median_dying_out),
            p_value(row.p_adjusted),
        )
        for row in clear.itertuples()
    ]
    headers = ("Parameter", "Distance", f"Median, {first}", f"Median, {second}", "Adjusted p")
    table = Table("Parameters that differ beyond chance", "filtering", headers, "nrrrr", rows)
    return Part(
        "Uncertainty",
        [*blocks, Part(f"What separates {second} from {first}", [Prose(text), table])],
    )


def thresholds(tables: Tables) -> Part:
    table = tables["thresholds"].merge(tables["elimination"], on="parameter", suffixes=("", "_all"))
    useful = table["threshold"].notna() | (table["value"].notna() & (table["change_all"] != 0))
    ratio = (1 + table["change"]).where(table["change"] > -1)
    order = (
        pd.concat([ratio, 1 / ratio], axis=1)
        .max(axis=1)
        .round(9)[useful]
        .sort_values(kind="stable")
    )

    def for_all(row: Any) -> str:
        if row.change_all == 0:
            return "R0 is already below 1"
        if pd.isna(row.value):
            return "none is enough"
        return f"set to {number(row.value)}" if pd.isna(row.change_all) else change(row.change_all)

    rows = [
        (
            row.parameter,
            number(row.baseline, 4),
            Cell("none")
            if pd.isna(row.threshold)
            else Cell(number(row.threshold, 4), "" if pd.isna(row.change) else change(row.change)),
            for_all(row),
        )
        for row in table.loc[order.index].itertuples()
    ]
    r0 = tables["baseline"]["value"].iloc[0]
    text = "One parameter moves at a time, within its domain; the smallest changes come first."
    lingers = r0 < 1 and tables["equilibria"]["status"].iloc[-1] in ("endemic", "cycle")
    if r0 < 1 and not lingers:
        text = (
            f"R0 is already {near_one(r0)} at the baseline, so these thresholds are where "
            f"infection could take hold. {text}"
        )
    headers = ("Parameter", "Baseline", "Value for R0 = 1", "Change for R0 < 1 in 95% of runs")
    blocks: list[Any] = [Prose(text)] if rows else []
    if lingers or rows_of(tables["outcomes"], event="persists with R0 < 1")["runs"].iloc[0]:
        blocks.append(
            Cell(
                "In this model infection can persist with R0 < 1, so these changes may not be "
                "enough.",
                style="warning",
            )
        )
    blocks.append(
        Table("Thresholds", "thresholds elimination", headers, "nrrr", rows, "thresholds")
    )
    if not useful.all():
        blocks.append(
            Prose(
                "No value of these brings R0 to 1 on its own: "
                f"{names(table.loc[~useful, 'parameter'], 40)}."
            )
        )
    return Part("What would end it", blocks)


def trust(tables: Tables) -> Part:
    checks = [
        Cell(
            Prose(f"{row.check[0].upper()}{row.check[1:]}"),
            Prose(f"{row.detail} {row.remedy}".strip()),
            row.verdict,
        )
        for row in tables["verdicts"].itertuples()
    ]
    sizes = [
        (
            row.output,
            row.method,
            f"{row.samples:,}",
            f"±{number(row.half_width, 2)}",
            f"{row.samples_needed:,}",
            "yes" if row.same_leader else "no",
        )
        for row in tables["precision"].itertuples()
    ]
    headers = (
        "Output",
        "Index",
        "Samples",
        "Widest interval",
        "Samples for the aim",
        "Same leader at half",
    )
    failures = [
        (row.design, row.status, f"{row.runs:,}", row.reason)
        for row in tables["failures"].itertuples()
    ]
    details = [
        Picture(
            "convergence", "The leading total indices of R0, from ever larger parts of the design."
        ),
        Table("Precision", "precision", headers, "nlrrrl", sizes),
    ]
    failed = Table(
        "Runs that failed, have no R0, or lose a population",
        "failures",
        ("Design", "Status", "Runs", "Reason"),
        "llrp",
        failures,
    )
    return Part(
        "Can it be trusted?",
        [*checks, failed, Part("Convergence in detail", details, folded=True) if sizes else ""],
    )


def _printed(kind: str, text: str) -> str:
    return number(float(text), 6) if kind == "formula" and text != "undefined" else text


def published(tables: Tables, note: str) -> Part | None:
    table = tables["published"]
    if table.empty:
        return None
    rows = [
        (
            row.quantity,
            "elasticity of R0" if row.kind == "elasticity" else row.kind,
            _printed(row.kind, row.printed),
            number(row.recomputed, 6),
            Cell(row.verdict, style="warn" * (row.verdict == "differs")),
            row.note,
        )
        for row in table.itertuples()
    ]
    text = (
        "Each is recomputed at the model file's own values. A number agrees if it is within one "
        "unit of its last printed digit. A sign is that of the elasticity of R0. A formula is "
        "also compared in every sampled run."
    )
    headers = ("Quantity", "Kind", "Printed", "Recomputed", "Verdict", "Note")
    return Part(
        "Published against recomputed",
        [
            Prose(text),
            Table(
                "Printed and recomputed results", "published", headers, "nlrrlp", rows, "published"
            ),
            note,
        ],
    )
