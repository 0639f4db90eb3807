"""The report's section on dependent inputs and Shapley effects."""

from typing import Any

import pandas as pd

from hatgsa.report.blocks import Part, Picture, Prose, Table, estimate, index
from hatgsa.report.names import figure_name
from hatgsa.report.phrases import names, percent
from hatgsa.sampling.joint import Draws
from hatgsa.steps.hooks import SectionHooks
from hatgsa.steps.views import View
from hatgsa.tables import rows_of

_MEANING = "Shapley effects share out an output's variance among the inputs, and add up to 1."
_DEPENDENT = (
    " They count what an input tells of the others, so one that the model never uses has an effect "
    "if it is correlated with one that matters. They say what is worth knowing, and not what is "
    "worth changing: for that, see the elasticities."
)


def section(view: View) -> Part:
    tables, joint, (lead, *others) = view.tables, view.joint, view.outputs
    accepted = [
        (x.condition, f"{x.runs:,} of {x.of:,}", estimate(x.share, x.low, x.high, percent))
        for x in tables["accepted"][: None if len(joint.require) > 1 else 1].itertuples()
    ]
    moved = [
        (
            view.named(x.parameter),
            estimate(x.median, x.q025, x.q975),
            estimate(x.before_median, x.before_q025, x.before_q975),
        )
        for x in tables["joint"]
        .sort_values("distance", ascending=False, kind="stable")
        .itertuples()
    ]
    pairs = [
        (x.parameter, x.partner, f"{x.correlation:.2f}")
        for x in tables["dependence"][:20].itertuples()
    ]
    details = [
        Table(
            "Medians and 95% of runs",
            "joint",
            ("Parameter", "In this study", "In its own range"),
            "nrr",
            moved,
        ),
        Table(
            "The strongest rank correlations",
            "dependence",
            ("Parameter", "With", "Correlation"),
            "nnr",
            pairs,
        ),
    ]
    blocks: list[Any] = [
        Prose(_draws(joint.draws) if joint.draws else ""),
        Table(
            "What is required",
            "accepted",
            ("Condition", "Runs that meet it", "Share"),
            "prr",
            accepted,
        ),
        Prose(_MEANING + _DEPENDENT if joint else _MEANING),
        Picture(
            "joint", "The joint sample. Grey is 95% of a parameter's own range, if it has one."
        ),
        _picture(view, lead),
        Part("How each parameter moved", details, folded=True) if joint else None,
        Part(f"Shapley effects of {lead}", _effects(view, lead), folded=True),
        Part(
            "Those of the other outputs",
            [x for name in others for x in (_picture(view, name), *_effects(view, name))],
            folded=True,
        )
        if others
        else None,
    ]
    return Part("The joint sample" if joint else "Shapley effects", blocks)


def _draws(draws: Draws) -> str:
    text = (
        f"{names(draws.columns)} come from {draws.rows:,} rows of a fit, each run whole. They "
        f"are worth about {draws.rows / draws.inflation:,.0f} independent rows, which widens every "
        "interval but those of Sobol indices."
    )
    if draws.left:
        text += f" These columns match no parameter, and are left: {names(draws.left, 20)}."
    return text


def _picture(view: View, output: str) -> Picture:
    caption = f"Shapley effects of {view.glossary.plain(output)}."
    return Picture(figure_name("shapley", output, view.outputs), caption)


def _effects(view: View, output: str) -> list[Any]:
    effects = rows_of(view.tables["shapley"], output=output)
    effects = effects.sort_values("shapley", ascending=False, kind="stable")
    independent = rows_of(view.tables["shapley_independent"], output=output).set_index("parameter")
    pairs = zip(
        effects.itertuples(), independent.reindex(effects["parameter"]).itertuples(), strict=True
    )
    note = f"{output}: {effects['note'].iloc[0]}." if effects["note"].iloc[0] else ""
    if pd.isna(effects["shapley"].iloc[0]):
        return [note]
    rows = [
        (
            view.named(x.parameter),
            estimate(x.shapley, x.low, x.high, index),
            index(x.first_order),
            estimate(was.shapley, was.low, was.high, index),
        )
        for x, was in pairs
    ]
    fit = percent(min(effects["fit"].iloc[0], 0.999))
    caption = f"{output}, from a surface that explains {fit} of the variance in held-out runs"
    headers = ("Parameter", "Shapley effect", "Alone", "With independent ranges")
    return [note, Table(caption, "shapley", headers, "nrrr", rows, "shapley")]


HOOKS = SectionHooks(section=section)
