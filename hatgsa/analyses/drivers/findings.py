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
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import apart, listing, names, number, sentence
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FindingsHooks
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
    logged, plain = (rows_of(tables[name], output=lead) for name in ("sobol_log", "sobol"))
    tail = [which_to_trust(lead, logged, plain, words)] if len(logged) else []
    against = [
        opposite_ways(row, words)
        for row in rows_of(tables["opposed"], against_r0=True).itertuples()
    ]
    return {
        f"driver of {lead}": " ".join(
            [
                *(
                    []
                    if by_shapley(settings, tables, lead)
                    else [_driver(settings, tables, lead, words)]
                ),
                *_levels(tables, lead, words),
                *tail,
            ]
        ),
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
    evidence = f"has {method.upper()} {top[method]:.2f} (interval {low:.2f} to {high:.2f})"
    if method == "ST" and high < 0.995:
        evidence = (
            f"is involved in {top.ST:.0%} of the variance (ST; interval {low:.0%} to {high:.0%})"
        )
    if len(leading) > 1:
        return (
            f"{listing(map(words.phrase, leading), 3)} are tied as the leading drivers of "
            f"{words.name(output)}; `{leading[0]}` {evidence}."
        )
    direction = ""
    if len(rows_of(tables["monotonicity"], output=output, parameter=top.parameter, monotone=False)):
        direction = ", though not always in the same direction"
    elif top.prcc_low * top.prcc_high > 0:
        direction = f", and `{output}` {'rises' if top.prcc > 0 else 'falls'} as it grows"
    return (
        f"{words.phrase(leading[0])} is the leading driver of {words.name(output)}: it "
        f"{evidence}{direction}."
    )


def _levels(tables: Tables, output: str, words: Glossary) -> Iterator[str]:
    table = rows_of(tables["levels"], output=output)
    for row in (
        table[(table["varied_levels"] > 1) & (table["ST"] >= 0.1)].nlargest(1, "ST").itertuples()
    ):
        yield (
            f"Together, the {row.varied_levels} varied levels of {words.phrase(row.parameter)} "
            f"have ST {row.ST:.2f} (interval {row.ST_low:.2f} to {row.ST_high:.2f})."
        )


def _fixed(tables: Tables, words: Glossary) -> str:
    if (larger := overlooked(tables["drivers"], "R0")).empty:
        return ""
    top = larger.iloc[0]
    causes = map(why_so_large, rows_of(tables["surprises"], parameter=top.parameter).itertuples())
    return (
        f"{words.phrase(top.parameter)} is held fixed, yet {words.r0} is more sensitive to it than "
        f"to any varied parameter: its elasticity is "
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
            f"{words.phrase(leading[0])} is its leading driver"
            if len(leading) == 1
            else f"{names(leading)} are tied as its leading drivers"
        )
        median, low, high = apart(row.median, row.q025, row.q975)
        return sentence(
            f"{words.when(row.output)}{words.phrase(row.output)} has median "
            f"{words.amount(row.output, median)}, and lies between "
            f"{low} and {high} in 95% of {runs_of(row, tables)}; {lead}."
        )
    # A constant output with any other reason is not constant in every run.
    notes = map(parse_note, others["note"])
    if len(constant := others.loc[[note.reasons == (Reason.CONSTANT_SAMPLE,) for note in notes]]):
        levels = constant["median"].map(number).unique()
        value = levels[0] if len(levels) == 1 else "the same"
        verb, them = ("is", "it") if len(constant) == 1 else ("are", "them")
        return sentence(
            f"{words.when(*constant['output'])}{names(constant['output'])} {verb} {value} in every "
            f"run, so nothing drives {them}."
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
