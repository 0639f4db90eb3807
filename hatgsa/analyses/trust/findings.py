"""The checks that every study has, and what they add up to."""

import re
from collections.abc import Iterator

import pandas as pd

from hatgsa.analyses.trust.checks import (
    audited,
    complete,
    consistent,
    converged,
    monotone,
    nothing_overlooked,
    robust_to_ranges,
)
from hatgsa.indices.precision import precision_table
from hatgsa.indices.ranking import leaders, shapley_leaders
from hatgsa.reasons import Cause
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import counted, sentence
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.verdict import SKIP, WARN, SideCheck, Verdict
from hatgsa.steps.views import FindingsSettings
from hatgsa.study.overrides import CHANGED_SOURCE
from hatgsa.tables import Tables, rows_of

_FLOWS_NAMED = 3
_LEADING = 0.1  # A parameter with this total Sobol index for any output counts as leading.
# A parameter's `source` is the user's free text, so these words are the only sign of an assumption.
_ASSUMED = re.compile(r"assum|guess|arbitrar", re.IGNORECASE)


def conclusions(
    settings: FindingsSettings, given: Given, tables: Tables
) -> Iterator[tuple[str, pd.DataFrame]]:
    history = pd.concat([tables["convergence_sobol"], tables["convergence_prcc"]])
    yield "precision", precision_table(history, settings.precision)


def verdicts(settings: FindingsSettings, tables: Tables) -> dict[str, Verdict]:
    words = settings.glossary_for(tables)
    return {
        SideCheck.CONVERGENCE: converged(tables["precision"], settings.auto, words),
        SideCheck.MONOTONICITY: monotone(tables["monotonicity"], words),
        SideCheck.SOBOL_CONSISTENCY: consistent(tables["sobol"], words),
        "failed or undefined runs": complete(
            tables["undefined"],
            tables["failures"],
            tables["failure_causes"],
            tables["failure_filtering"],
            settings.drop_undefined,
            words,
        ),
        "audit against SciPy": audited(tables["audit"]),
        SideCheck.RANGES: (
            SKIP,
            "The inputs are dependent, and are set beside independent ranges instead.",
            "",
        )
        if settings.joint
        else robust_to_ranges(tables["ranges"], words),
        "fixed parameters": nothing_overlooked(tables["drivers"], words),
        **_negative_flows(tables),
    }


def _negative_flows(tables: Tables) -> dict[str, Verdict]:
    """Return this check only if it warns, since most models cannot fail it."""
    rows = rows_of(tables["failure_causes"], cause=Cause.NEGATIVE_FLOW.code)
    if rows.empty:
        return {}
    rows = rows_of(rows, design=(design := rows["design"].iloc[0]))
    runs = rows_of(tables["undefined"], design=design)["runs"].iloc[0]
    counts = rows.groupby("detail", sort=False)["runs"].sum().nlargest(_FLOWS_NAMED)
    clauses = [f"in {count:,} of {runs:,} runs, {detail}" for detail, count in counts.items()]
    detail = sentence(f"{'; '.join(clauses)}. Those runs are in every table and index.")
    remedy = "Multiply reductions, as in (1 - a) * (1 - b), or narrow their ranges."
    return {"negative infections": (WARN, detail, remedy)}


def findings(settings: FindingsSettings, tables: Tables) -> dict[str, str]:
    assumed = _assumed(tables, settings.glossary_for(tables), bool(settings.joint))
    return {"trust": f"{_warnings(tables['verdicts'])} {assumed}".strip()}


def _warnings(table: pd.DataFrame) -> str:
    """Say what is wrong and what to do, for every check that warns."""
    warned, made = rows_of(table, verdict=WARN), int((table["verdict"] != SKIP).sum())
    if warned.empty:
        return f"All {made} checks on these results pass."
    return " ".join(f"{row.detail} {row.remedy}".strip() for row in warned.itertuples())


def _assumed(tables: Tables, words: Glossary, dependent: bool = False) -> str:
    """Say which leading parameters have assumed ranges, since the ranking depends on those."""
    table, leading = rows_of(tables["drivers"], varied=True), []
    for output, rows in table.groupby("output", sort=False):
        if dependent:
            leading += shapley_leaders(rows_of(tables["shapley"], output=output))
            continue
        first = leaders(rows, "ST" if rows["ST"].notna().any() else "prcc")
        leading += [*first, *rows.loc[rows["ST"] >= _LEADING, "parameter"]]
    sources = tables["parameters"].set_index("parameter")["source"]
    leading = [name for name in dict.fromkeys(leading) if name in sources]
    assumed = [
        name
        for name in leading
        if sources[name].strip() in ("", CHANGED_SOURCE) or _ASSUMED.search(sources[name])
    ]
    if not leading:
        return ""
    which = f"Of the {counted(len(leading), 'leading parameter')}"
    if not assumed:
        return f"{which}, none has a range that is only assumed."
    verb = "has a range that is" if len(assumed) == 1 else "have ranges that are"
    stated = all("assum" in sources[name].lower() for name in assumed)
    unsourced = "" if stated else " or without a source"
    return f"{which}, {len(assumed)} {verb} only assumed{unsourced} ({words.names(assumed, 4)})."


HOOKS = FindingsHooks(conclusions=conclusions, verdicts=verdicts, findings=findings)
