"""The report's section that sets the methods side by side."""

from typing import Any

import pandas as pd

from hatgsa.algebra.levels import condensed, families
from hatgsa.analyses.drivers.sentences import opposite_ways, which_to_trust, why_so_large
from hatgsa.analyses.drivers.side_by_side import NEGLIGIBLE, beyond_noise
from hatgsa.report.blocks import (
    Cell,
    Part,
    Picture,
    Prose,
    Row,
    Table,
    by_stem,
    estimate,
    index,
    sobol_estimate,
)
from hatgsa.report.names import figure_name
from hatgsa.report.phrases import listing, names, number
from hatgsa.steps.hooks import SectionHooks
from hatgsa.steps.lookup import r0_is_input
from hatgsa.steps.views import View
from hatgsa.tables import rows_of

_ALIKE = (
    0.9  # Rankings that correlate this well differ too little to discuss (an empirical choice).
)
_METHODS = {"elasticity": "Elasticity", "prcc": "PRCC", "S1": "S1", "ST": "ST"}


def section(view: View) -> Part:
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
        for name, group in view.spec.sobol.groups.items()
    ]
    lead = _lead(view)
    others = [
        Part(
            ("In the long run: " if view.glossary.when(*levels) else "")
            + view.glossary.title(name),
            _drivers_of(view, name) if levels == [name] else _by_level(view, name, levels),
            folded=True,
        )
        for name, levels in families([x for x in view.outputs if x != lead]).items()
    ]
    return Part(
        "Drivers",
        [
            *members,
            *_surprises(view),
            *_opposed(view),
            *_drivers_of(view, lead),
            *others,
            Part("How to read these", [guide], folded=True),
        ],
    )


def _lead(view: View) -> str:
    """Return the output to show first. If R0 is an input, that is the next one with any index."""
    if not r0_is_input(view.tables):
        return view.outputs[0]
    ranked = set(view.tables["drivers"].dropna(subset=["ST", "prcc"], how="all")["output"])
    return next((x for x in view.outputs[1:] if x in ranked and "[" not in x), "R0")


def _by_level(view: View, name: str, outputs: list[str]) -> list[Any]:
    caption = (
        f"Each varied parameter's share of the variance of {view.glossary.plain(name)}, by level."
    )
    stems = list(families(view.outputs))
    tables = (Part(output, _drivers_of(view, output), folded=True) for output in outputs)
    return [Picture(figure_name("by-level", name, stems), caption), *tables]


def _surprises(view: View) -> list[Any]:
    """Return one sentence for each cause, naming the other parameters that share it."""
    table, words, blocks = view.tables["surprises"], view.glossary, []
    for _, rows in table[table["cause"] != ""].groupby(["cause", "subject"], sort=False):
        first, *rest = rows.itertuples()
        text = (
            f"The elasticity of R0 to {words.name(first.parameter)} is as large as "
            f"{number(first.elasticity)} {why_so_large(first, words)}."
        )
        if rest:
            text += (
                f" The same cause makes R0 sensitive to {words.names(x.parameter for x in rest)}."
            )
        blocks.append(Prose(text))
    return blocks


def _opposed(view: View) -> list[Any]:
    table = view.tables["opposed"]
    against = rows_of(table, against_r0=True)[:3].itertuples()
    rows: list[Any] = [
        (
            view.named(x.parameter),
            *(", ".join(condensed(side.split(), view.outputs)) for side in (x.raises, x.lowers)),
            x.basis,
        )
        for x in table.itertuples()
    ]
    headers = ("More of", "Raises", "Lowers", "Judged by")
    listed = Table(
        "Parameters that move outputs in opposite ways", "opposed", headers, "nppl", by_stem(rows)
    )
    return [
        Prose(" ".join(opposite_ways(row, view.glossary) for row in against)),
        Part("Where outputs disagree in sign", [listed], folded=True) if rows else None,
    ]


def _drivers_of(view: View, output: str) -> list[Any]:
    tables, table = view.tables, rows_of(view.tables["drivers"], output=output)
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

    def picture(kind: str, caption: str) -> Picture:
        return Picture(figure_name(kind, output, view.outputs), caption)

    if len(logged := rows_of(tables["sobol_log"], output=output)):
        blocks.append(Cell(Prose(which_to_trust(output, logged, view.glossary)), style="warning"))
    pairs = rows_of(tables["sobol_s2"], output=output)
    interact = (beyond_noise(pairs["S2"], pairs["S2_low"]) & (pairs["S2"] > 2 * NEGLIGIBLE)).any()
    term = view.glossary.plain(output)
    dashed = " The dashed line, where in view, is R0 = 1." if output == "R0" else ""
    details = [
        *_table(view, output, table),
        _logarithm(view, output, logged),
        picture("prcc", f"PRCC of {term}."),
        picture("scatter", f"Scatter plots of {term} against its leading parameters.{dashed}"),
        picture("interactions", f"Interactions between pairs, for {term}.") if interact else None,
    ]
    return [
        *blocks,
        picture("logarithm", f"Sobol indices of the logarithm of {term}."),
        picture("sobol", f"Each varied parameter's share of the variance of {term}."),
        picture("elasticity", f"The per cent change in {term} for 1% more of each parameter."),
        _agreement(rows_of(tables["agreement"], output=output)),
        *(
            [Part(f"Every method, for {term}", details, folded=True)]
            if output == _lead(view)
            else details
        ),
    ]


def _table(view: View, output: str, table: pd.DataFrame) -> list[Any]:
    def cell(row: pd.Series, method: str) -> Cell:
        rank = "" if pd.isna(row[f"{method}_rank"]) else f"#{row[f'{method}_rank']:.0f}"
        if method == "elasticity":
            return Cell(number(row[method]), rank)
        ends = row[f"{method}_low"], row[f"{method}_high"]
        shown = (
            estimate(row.prcc, *ends, index)
            if method == "prcc"
            else sobol_estimate(row[method], *ends)
        )
        return Cell(shown.text, f"{rank} · {shown.detail}" if rank else "")

    # If a parameter has no elasticity and no share of the variance, its PRCC is only noise.
    idle = (table["elasticity"] == 0) & (~table["varied"] | (table["ST_high"] < 1e-12))
    rows: list[Any] = [
        (view.named(row.parameter), *(cell(row, method) for method in _METHODS), _note(row))
        for _, row in table[~idle].iterrows()
    ]
    levels = rows_of(view.tables["levels"], output=output).set_index("parameter")

    def together(name: str, _: list[str]) -> Row:
        row = levels.loc[name]
        shares = (sobol_estimate(row[x], row[f"{x}_low"], row[f"{x}_high"]) for x in ("S1", "ST"))
        note = "all levels together" if row.varied_levels else "held fixed"
        return Cell(number(row.elasticity), "summed"), "", *shares, note

    headers = ("Parameter", *_METHODS.values(), "Why they differ")
    caption = f"Drivers of {output}, with ranks and 95% intervals"
    return [
        Table(caption, "drivers", headers, "nrrrrp", by_stem(rows, together), "drivers"),
        Prose(_left_out(view, output, table[idle], table["parameter"])),
    ]


def _note(row: pd.Series) -> str:
    """Return why the measures differ for a row of `drivers`, unless all of them are negligible."""
    return "" if row.ST_high < NEGLIGIBLE and abs(row.elasticity) < NEGLIGIBLE else row.note


def _left_out(view: View, output: str, idle: pd.DataFrame, every: pd.Series) -> str:
    """Account for the parameters that have no row, because every measure of them is 0.

    That shows nothing about a parameter that is held at 0, since its elasticity is then always 0.
    """
    if output == "R0" and r0_is_input(view.tables):
        return ""
    changes = view.tables.get("scenario_changes")
    fixed = list(idle["parameter"][~idle["varied"]])
    planned = [x for x in fixed if changes is not None and x in set(changes["parameter"])]
    at_zero = [x for x in fixed if view.model.baseline[x] == 0 and x not in planned]
    unseen = [x for x in idle["parameter"] if x not in (*planned, *at_zero)]
    opening = "No" if changes is None else "Without any scenario, no"
    sentences = (
        (f"{opening} effect on {view.glossary.name(output)} is seen from", unseen),
        ("Only the scenarios vary these, so their effects are in that section:", planned),
        ("These are held at 0, where an elasticity cannot show an effect:", at_zero),
    )
    return " ".join(
        f"{text} {names(condensed(group, every), 40)}." for text, group in sentences if group
    )


def _logarithm(view: View, output: str, logged: pd.DataFrame) -> Table:
    rows = [
        (
            view.named(row.parameter),
            sobol_estimate(row.S1, row.S1_low, row.S1_high),
            sobol_estimate(row.ST, row.ST_low, row.ST_high),
        )
        for row in logged[logged["ST_high"] >= 1e-12]
        .sort_values("ST", ascending=False)
        .itertuples()
    ]
    caption = f"Sobol indices of the logarithm of {output}"
    return Table(caption, "sobol_log", ("Parameter", "S1", "ST"), "nrr", rows)


def _agreement(table: pd.DataFrame) -> Prose:
    if table.empty:
        return Prose("")
    conflicts = table[~table["same_leader"]]
    text = "The methods agree on which parameter leads."
    if table["tied"].max() > 1:
        text = "The methods do not conflict on which parameter leads, but some find a tie."
    if len(conflicts):
        pairs = (
            f"{_METHODS[row.method]} and {_METHODS[row.other]}" for row in conflicts.itertuples()
        )
        text = f"These methods name different leaders: {'; '.join(pairs)}."
    if table["correlation"].min() < _ALIKE:
        least = table.loc[table["correlation"].idxmin()]
        text += (
            f" The two rankings furthest apart, {_METHODS[least.method]} and "
            f"{_METHODS[least.other]}, have a top-down correlation of {least.correlation:.2f} (1 "
            "means the same order)."
        )
    return Prose(text)


HOOKS = SectionHooks(section=section)
