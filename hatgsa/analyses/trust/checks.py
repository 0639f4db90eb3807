"""Whether a study's numbers can be trusted, and what to do where they cannot."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from hatgsa.analyses.drivers.side_by_side import overlooked
from hatgsa.indices.ranking import leaders, prcc_columns
from hatgsa.reasons import Cause
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import counted, listing, names, number, percent
from hatgsa.sampling.other_ranges import AS_GIVEN
from hatgsa.steps.verdict import PASS, SKIP, WARN, Verdict

AUDIT_TOLERANCE = 1e-4  # Outputs may differ from SciPy's by this relative amount.
_NAMES = Glossary({})  # With no descriptions, a sentence uses the names themselves.


def converged(table: pd.DataFrame, auto: Collection[str] = (), words: Glossary = _NAMES) -> Verdict:
    """Check the widths and leaders in `precision`. `auto` lists the auto-sized designs."""
    if table.empty:
        return SKIP, "No output has indices.", ""
    target, widest = number(table["precision"].iloc[0]), table.loc[table["half_width"].idxmax()]
    wide, new_leader = table[table["half_width"] > table["precision"]], table[~table["same_leader"]]
    index = "a PRCC" if widest.method == "PRCC" else "a Sobol index"
    detail = (
        f"The widest interval is ±{number(widest.half_width, 2)}, for {index} of "
        f"{words.name(widest.output)}; the aim is ±{target}."
    )
    if len(new_leader):
        detail += (
            " At half the sample size another parameter leads for "
            f"{words.names(new_leader['output'].unique())}."
        )
    elif wide.empty:
        detail += " The leaders are the same at half the sample size."
    steps = []
    for key, rows in (("sobol", table["method"] != "PRCC"), ("lhs", table["method"] == "PRCC")):
        undersampled = table[rows & table.index.isin([*wide.index, *new_leader.index])]
        if len(undersampled):
            steps.append(
                f"`{key}.{'max_' if key in auto else ''}samples` to "
                f"{max(undersampled['samples_needed'].max(), 2 * undersampled['samples'].max())}"
            )
    if not steps:
        return PASS, detail, ""
    problem = "There are too few runs to rank the parameters precisely."
    return WARN, f"{problem} {detail}", f"Raise {listing(steps)}."


def monotone(table: pd.DataFrame, words: Glossary = _NAMES) -> Verdict:
    if table.empty:
        return SKIP, "No output has a PRCC.", ""
    non_monotone = table[~table["monotone"].astype(bool)]
    if non_monotone.empty:
        return PASS, "On average, each output only rises or only falls with each parameter.", ""
    pairs = listing(
        f"{words.name(row.output)} with {words.name(row.parameter)}"
        for row in non_monotone.itertuples()
    )
    remedy = "PRCC understates this, so read the total Sobol index (ST) and the scatter plots."
    return WARN, f"The response both rises and falls for {pairs}.", remedy


def consistent(sobol: pd.DataFrame, words: Glossary = _NAMES) -> Verdict:
    """Check that 0 ≤ S1 ≤ ST ≤ 1.

    Some of many 95% intervals miss by chance, so only a breach of twice the half-width counts.
    """
    sobol = sobol.dropna(subset=["S1", "ST"])
    if sobol.empty:
        return SKIP, "No output has Sobol indices.", ""
    first, total = sobol["S1_high"] - sobol["S1"], sobol["ST_high"] - sobol["ST"]
    negative = sobol["S1"] < -np.maximum(2 * first, 1e-3)
    excess = sobol["S1"] - sobol["ST"] > np.maximum(2 * np.hypot(first, total), 1e-3)
    bad = sobol[negative | excess | (sobol["ST"] - 1 > np.maximum(2 * total, 1e-3))]
    if bad.empty:
        return PASS, "No S1 is negative or above its ST, and no ST above 1, beyond noise.", ""
    pairs = listing(
        f"{words.name(row.parameter)} on {words.name(row.output)}" for row in bad.itertuples()
    )
    remedy = "Raise `sobol.samples`; if the output has a long tail, analyse its logarithm too."
    return WARN, f"The Sobol indices have impossible values for the effect of {pairs}.", remedy


def complete(
    gaps: pd.DataFrame,
    failures: pd.DataFrame,
    causes: pd.DataFrame,
    places: pd.DataFrame,
    dropped: bool,
    words: Glossary = _NAMES,
) -> Verdict:
    """Check that no run failed and that every output is defined.

    The arguments are the tables `undefined`, `failures`, `failure_causes` and `failure_filtering`,
    and whether the study sets `drop_undefined`.
    """
    runs, gaps = gaps.groupby("design")["runs"].max().sum(), gaps[gaps["undefined"] > 0]
    failed = failures[failures["status"] == "failed"].groupby("reason")["runs"].sum()
    if gaps.empty and failed.empty:
        return PASS, "No run failed, and every output is defined in every run.", ""
    detail = ""
    if len(failed):
        detail = (
            f"Of the {runs:,} runs in both designs, {failed.sum():,} failed; the commonest "
            f"reason: {failed.idxmax()}."
        )
    if len(gaps):
        worst = gaps.sort_values(["design", "share"], ascending=[True, False]).iloc[0]
        affected = gaps["output"].unique()
        share = percent(worst.share) if len(affected) == 1 else f"up to {percent(worst.share)}"
        detail += f" In {share} of runs there is no value for {words.names(affected)}."
    significant = places[places["p_adjusted"] < 0.05].head(3)
    if len(significant):
        sides = (
            f"{'high' if row.median_affected > row.median_others else 'low'} values of "
            f"{words.name(row.parameter)}"
            for row in significant.itertuples()
        )
        detail += f" Those runs have {listing(sides)}."
    remedy = "Narrow those ranges, or set `drop_undefined: true` for indices from the other runs."
    if failed.sum() == runs:
        remedy = "Correct the model or its ranges."
    elif len(gaps) and failed.empty and (causes["cause"] == Cause.GROWS_FOR_EVER.code).any():
        remedy = (
            "What grows for ever has no long-run value: use a share or a rate, or a `time_course`."
        )
    elif len(gaps) and gaps["share"].min() == 1:
        remedy = "Correct the model, or leave that output out; it may divide 0 by 0."
    elif dropped:
        remedy = (
            "The indices describe only the other runs; narrow those ranges for indices of the "
            "whole."
        )
    return WARN, detail.strip(), remedy


def audited(audit: pd.DataFrame) -> Verdict:
    if audit.empty:
        return SKIP, "Every run failed, so there is none to solve again.", ""
    solved = audit.dropna(subset=["difference"])
    unsolved = len(audit) - len(solved)
    if solved.empty:
        remedy = "Check one run by hand with `simulate`."
        return WARN, f"None of the {len(audit)} runs drawn could be solved both ways.", remedy
    detail = (
        f"SciPy solved {counted(len(solved), 'random run')} again; the largest relative "
        f"difference is {number(solved['difference'].max(), 2)}."
    )
    detail += f" {counted(unsolved, 'other')} could not be solved both ways." if unsolved else ""
    wrong = solved[
        (solved["difference"] > AUDIT_TOLERANCE) | (solved["status"] != solved["scipy_status"])
    ]
    if wrong.empty and 2 * unsolved >= len(audit):
        return (
            WARN,
            f"Too few runs could be checked against a second solver. {detail}",
            "See the notes in audit.csv, and check a run with `simulate`.",
        )
    if wrong.empty:
        return PASS, detail, ""
    remedy = (
        "Do not rely on the long-run outputs until you have looked at those rows of "
        "runs/lhs.parquet."
    )
    return (
        WARN,
        f"{detail} The two solvers disagree on {listing(f'run {run}' for run in wrong['run'])}.",
        remedy,
    )


def robust_to_ranges(ranges: pd.DataFrame, words: Glossary = _NAMES) -> Verdict:
    ranges = prcc_columns(ranges).dropna(subset=["prcc"])
    changes, compared = [], False
    for output, part in ranges.groupby("output", sort=False):
        by_scenario = {
            name: leaders(rows, "prcc") for name, rows in part.groupby("scenario", sort=False)
        }
        original = by_scenario.pop(AS_GIVEN, [])
        compared |= bool(original and by_scenario)
        for scenario, leading in by_scenario.items():
            if original and not set(leading) & set(original):
                changes.append(
                    f"{scenario}, the leading driver of {words.name(output)} is "
                    f"{words.name(leading[0])}, not {words.name(original[0])}"
                )
    if not compared:
        return SKIP, "No output has a PRCC to compare.", ""
    if not changes:
        return (
            PASS,
            "The same parameters lead when ranges are narrowed, widened or log-uniform.",
            "",
        )
    remedy = "The ranking rests on the assumed ranges: find evidence for those of these parameters."
    return WARN, f"With ranges {'; '.join(changes[:4])}.", remedy


def nothing_overlooked(drivers: pd.DataFrame, words: Glossary = _NAMES) -> Verdict:
    if drivers["elasticity"].isna().all():
        return SKIP, "No output has elasticities.", ""
    for output in drivers["output"].unique():
        if len(larger := overlooked(drivers, output)):
            top = larger.iloc[0]
            detail = (
                f"The study holds {words.name(top.parameter)} fixed, but that has a greater effect "
                f"on {words.name(output)}, for the same relative change, than any varied parameter."
            )
            if len(larger) > 1:
                detail += f" The same holds for {words.names(larger['parameter'][1:], 3)}."
            return WARN, detail, f"Give {names(larger['parameter'])} a range, unless known exactly."
    return PASS, "No fixed parameter has a larger elasticity than the varied ones.", ""
