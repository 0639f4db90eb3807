"""Findings on which parameters drive the outputs."""

from collections.abc import Iterator

import pandas as pd

from hatgsa.analyses.drivers.levels import levels_table
from hatgsa.analyses.drivers.opposed import opposed
from hatgsa.analyses.drivers.sentences import opposite_ways, which_to_trust, why_so_large
from hatgsa.analyses.drivers.side_by_side import agreement, drivers, overlooked
from hatgsa.analyses.uncertainty.findings import runs_of
from hatgsa.indices.notes import Reason, parse_note
from hatgsa.indices.ranking import leaders
from hatgsa.report.blocks import sobol_index
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import number, sentence
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.lookup import r0_is_input
from hatgsa.steps.views import FindingsSettings
from hatgsa.tables import Tables, rows_of


def conclusions(
    settings: FindingsSettings, given: Given, tables: Tables
) -> Iterator[tuple[str, pd.DataFrame]]:
    sources = ("elasticity", "prcc", "sobol", "monotonicity", "parameters")
    yield "drivers", drivers(*(tables[name] for name in sources))
    yield "agreement", agreement(tables["drivers"])
    yield "opposed", opposed(tables, not settings.joint)
    yield "levels", levels_table(tables)


def findings(settings: FindingsSettings, tables: Tables) -> dict[str, str]:
    words, lead = settings.glossary_for(tables), tables["uncertainty"]["output"].iloc[0]
    logged = rows_of(tables["sobol_log"], output=lead)
    tail = [which_to_trust(lead, logged, words)] if len(logged) else []
    against = [
        opposite_ways(row, words)
        for row in rows_of(tables["opposed"], against_r0=True).itertuples()
    ]
    driver = [] if by_shapley(settings, tables, lead) else [_driver(settings, tables, lead, words)]
    about_lead = " ".join([*driver, *_levels(tables, lead, words), *tail])
    return {
        f"driver of {lead}": "" if r0_is_input(tables) else about_lead,
        "fixed parameter": _fixed(tables, words),
        "other outputs": " ".join(
            [*([] if settings.joint else [_other_outputs(settings, tables, words)]), *against[:1]]
        ),
    }


def by_shapley(settings: FindingsSettings, tables: Tables, output: str) -> bool:
    """Return whether the output's driver is named by its Shapley effects instead."""
    return (
        bool(settings.joint) and rows_of(tables["shapley"], output=output)["shapley"].notna().any()
    )


def _driver(settings: FindingsSettings, tables: Tables, output: str, words: Glossary) -> str:
    table = tables["drivers"]
    part = table[(table["output"] == output) & table["varied"]].set_index("parameter", drop=False)
    method = "ST" if part["ST"].notna().any() else "prcc"
    if not (leading := leaders(part, method)):
        indices = tables["prcc" if settings.joint.no_sobol else "sobol"]
        note = parse_note(rows_of(indices, output=output)["note"].iloc[0])
        return f"No parameter can be said to drive {words.name(output)}, which is {note.cause}."
    top = part.loc[leading[0]]
    low, high = top[f"{method}_low"], top[f"{method}_high"]
    size = sobol_index(top.ST, low, high) if method == "ST" else top.prcc
    index_name = "a total Sobol index" if method == "ST" else "a PRCC"
    evidence = f"{index_name} of {size:.2f} (95% interval {low:.2f} to {high:.2f})"
    if method == "ST" and high < 0.995:
        evidence = f"a part in {size:.0%} of its variance (95% interval {low:.0%} to {high:.0%})"
    if len(leading) > 1:
        return (
            f"The leading drivers of {words.name(output)} are {words.names(leading, 3)}, which "
            f"these runs cannot rank; the first has {evidence}."
        )
    direction = ""
    if len(rows_of(tables["monotonicity"], output=output, parameter=top.parameter, monotone=False)):
        direction = " The effect is not always in the same direction."
    elif top.prcc_low * top.prcc_high > 0:
        direction = f" Higher values {'raise' if top.prcc > 0 else 'lower'} it."
    return (
        f"The leading driver of {words.name(output)} is {words.name(leading[0])}, with "
        f"{evidence}.{direction}"
    )


def _levels(tables: Tables, output: str, words: Glossary) -> Iterator[str]:
    table = rows_of(tables["levels"], output=output)
    for row in (
        table[(table["varied_levels"] > 1) & (table["ST"] >= 0.1)].nlargest(1, "ST").itertuples()
    ):
        yield (
            f"Together, the {row.varied_levels} varied levels of {words.name(row.parameter)} "
            f"have a total Sobol index of {sobol_index(row.ST, row.ST_low, row.ST_high):.2f} "
            f"(95% interval {row.ST_low:.2f} to {row.ST_high:.2f})."
        )


def _fixed(tables: Tables, words: Glossary) -> str:
    if (larger := overlooked(tables["drivers"], "R0")).empty or r0_is_input(tables):
        return ""
    top = larger.iloc[0]
    causes = (
        why_so_large(row, words)
        for row in rows_of(tables["surprises"], parameter=top.parameter).itertuples()
    )
    return (
        f"The study holds {words.name(top.parameter)} fixed, but {words.r0} is more sensitive to "
        "that than to any varied parameter: the elasticity is "
        f"{', '.join(filter(None, (number(top.elasticity), *causes)))}."
    )


def _other_outputs(settings: FindingsSettings, tables: Tables, words: Glossary) -> str:
    # Censored outputs have a finding of their own.
    others = rows_of(tables["uncertainty"].iloc[1:], censored=0)
    others = others.sort_values(
        "output", key=lambda x: x.map(lambda name: "[" in name), kind="stable"
    )
    sobol = tables["sobol"].dropna(subset=["ST"])
    for row in others[others["output"].isin(sobol["output"])].itertuples():
        logged = rows_of(tables["sobol_log"], output=row.output)
        leading = leaders(logged if len(logged) else rows_of(sobol, output=row.output), "ST")
        lead = (
            f"Its leading driver is {words.name(leading[0])}"
            if len(leading) == 1
            else f"Its leading drivers are {words.names(leading, 4)}, which these runs cannot rank"
        )
        median, low, high = words.spread(row.output, row.median, row.q025, row.q975)
        return sentence(
            f"{words.when(row.output)}the median of {words.name(row.output)} is {median}, and 95% "
            f"of {runs_of(row, tables)} lie between {low} and {high}. {lead}."
        )
    # A constant output with any other reason is not constant in every run.
    notes = map(parse_note, others["note"])
    if len(constant := others.loc[[note.reasons == (Reason.CONSTANT_SAMPLE,) for note in notes]]):
        levels = constant["median"].map(number).unique()
        value = levels[0] if len(levels) == 1 else "the same"
        verb, them = ("is", "it") if len(constant) == 1 else ("are", "them")
        return sentence(
            f"{words.when(*constant['output'])}{words.names(constant['output'])} {verb} {value} "
            f"in every run, so nothing drives {them}."
        )
    if len(others):
        return _driver(settings, tables, others["output"].iloc[0], words)
    if list(tables["uncertainty"]["output"]) != ["R0"]:
        return ""
    return (
        f"{words.r0} is this study's only output; add `outputs` to the model to study the "
        "long-run state."
    )


HOOKS = FindingsHooks(conclusions=conclusions, findings=findings)
