"""The report's section that sets the methods side by side."""

from typing import Any

import pandas as pd

from hatgsa.analyses.views import View
from hatgsa.report.blocks import Cell, Part, Picture, Prose, Table, estimate, index
from hatgsa.report.names import figure_name
from hatgsa.report.phrases import listing, number
from hatgsa.tables import Tables, rows_of

_METHODS = {"elasticity": "Elasticity", "prcc": "PRCC", "S1": "S1", "ST": "ST"}


def section(view: View) -> Part:
    tables, outputs, groups = view.tables, view.outputs, view.spec.sobol.groups
    guide = Prose(
        "An elasticity is the per cent change in an output for 1% more of a parameter, at the "
        "baseline. PRCC measures how steadily the output follows it over the whole ranges. S1 is "
        "its share of the output's variance alone, and ST its share with interactions. Ranks (#) "
        "are among varied parameters; one ranks below another only if their intervals do not "
        "overlap. A range is called narrow or wide, relative to its baseline, beside those of "
        "the parameters with which it changes places."
    )
    members = [
        f"For the Sobol indices, {name} stands for {listing(group, 99)}."
        for name, group in groups.items()
    ]
    warning = rows_of(tables["verdicts"], check="fixed parameters", verdict="warn")
    parts = [
        Part(output, _drivers_of(tables, output, outputs), folded=position > 0)
        for position, output in enumerate(outputs)
    ]
    return Part(
        "Drivers",
        [
            guide,
            *members,
            *(Cell(Prose(text), style="warning") for text in warning["detail"]),
            *parts,
        ],
    )


def _drivers_of(tables: Tables, output: str, outputs: list[str]) -> list[Any]:
    table = rows_of(tables["drivers"], output=output)
    blocks: list[Any] = []
    for what, name in (
        ("Elasticities", "elasticity"),
        ("PRCC", "prcc"),
        ("Sobol indices", "sobol"),
    ):
        notes = rows_of(tables[name], output=output)["note"]
        if notes.all():
            blocks.append(f"{what}: {notes.iloc[0]}.")
    if table[list(_METHODS)].isna().all(axis=None):
        return blocks

    def cell(row: pd.Series, method: str) -> Cell:
        rank = "" if pd.isna(row[f"{method}_rank"]) else f"#{row[f'{method}_rank']:.0f}"
        if method == "elasticity":
            return Cell(number(row[method]), rank)
        found = estimate(row[method], row[f"{method}_low"], row[f"{method}_high"], index)
        return Cell(found.text, f"{rank} · {found.detail}" if rank else "")

    rows = [
        (row.parameter, *(cell(row, method) for method in _METHODS), row.note)
        for _, row in table.iterrows()
    ]
    headers = ("Parameter", *_METHODS.values(), "Why they differ")
    blocks += [
        _agreement(rows_of(tables["agreement"], output=output)),
        Table(
            f"Drivers of {output}, with ranks and 95% intervals",
            "drivers",
            headers,
            "nrrrrp",
            rows,
            "drivers",
        ),
    ]
    captions = {
        "sobol": f"Sobol indices of {output}.",
        "prcc": f"PRCC of {output}.",
        "elasticity": f"Elasticities of {output}.",
        "interactions": f"Interactions between pairs of the leading parameters, for {output}.",
        "scatter": f"{output} against its leading parameters."
        + " The dashed line, where in view, is R0 = 1." * (output == "R0"),
    }
    blocks += [
        Picture(figure_name(kind, output, outputs), caption) for kind, caption in captions.items()
    ]
    return blocks


def _agreement(table: pd.DataFrame) -> Prose:
    if table.empty:
        return Prose("")
    apart = table[~table["same_leader"]]
    text = "The methods agree on which parameter leads."
    if table["tied"].max() > 1:
        text = "The methods do not conflict on which parameter leads, but some find a tie."
    if len(apart):
        pairs = (f"{_METHODS[row.method]} and {_METHODS[row.other]}" for row in apart.itertuples())
        text = f"These methods name different leaders: {'; '.join(pairs)}."
    if table["correlation"].min() < 0.995:
        least = table.loc[table["correlation"].idxmin()]
        text += (
            f" The two rankings furthest apart, {_METHODS[least.method]} and "
            f"{_METHODS[least.other]}, have a top-down correlation of {least.correlation:.2f} (1 "
            "means the same order)."
        )
    return Prose(text)
