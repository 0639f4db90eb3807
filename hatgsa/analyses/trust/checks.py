"""Whether a study's numbers can be trusted, and what to do where they cannot."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from hatgsa.analyses.drivers.side_by_side import overlooked
from hatgsa.indices.ranking import leaders, prcc_columns
from hatgsa.reasons import Cause
from hatgsa.report.phrases import counted, listing, names, number, percent
from hatgsa.sampling.other_ranges import AS_GIVEN
from hatgsa.steps.verdict import PASS, SKIP, WARN, Verdict

AUDIT_TOLERANCE = 1e-4  # Outputs may differ from SciPy's by this relative amount.


def converged(table: pd.DataFrame, auto: Collection[str] = ()) -> Verdict:
    """Check the widths and leaders in `precision`. `auto` lists the auto-sized designs."""
    if table.empty:
        return SKIP, "No output has indices.", ""
    target, widest = number(table["precision"].iloc[0]), table.loc[table["half_width"].idxmax()]
    wide, new_leader = table[table["half_width"] > table["precision"]], table[~table["same_leader"]]
    detail = (
        f"The widest interval is ±{number(widest.half_width, 2)}, for {widest.method} of "
        f"`{widest.output}`; the aim is ±{target}."
    )
    if len(new_leader):
        detail += (
            " At half the sample size another parameter leads for "
            f"{names(new_leader['output'].unique())}."
        )
    else:
        detail += " The leaders are the same at half the sample size."
    steps = []
    for key, rows in (("sobol", table["method"] != "PRCC"), ("lhs", table["method"] == "PRCC")):
        undersampled = table[rows & table.index.isin([*wide.index, *new_leader.index])]
        if len(undersampled):
            steps.append(
                f"`{key}.{'max_' if key in auto else ''}samples` to "
                f"{max(undersampled['samples_needed'].max(), 2 * undersampled['samples'].max())}"
            )
    return (WARN, detail, f"Raise {listing(steps)}.") if steps else (PASS, detail, "")


def monotone(table: pd.DataFrame) -> Verdict:
    if table.empty:
        return SKIP, "No output has a PRCC.", ""
    non_monotone = table[~table["monotone"].astype(bool)]
    if non_monotone.empty:
        return PASS, "On average, each output only rises or only falls with each parameter.", ""
    pairs = listing(f"`{row.output}` with `{row.parameter}`" for row in non_monotone.itertuples())
    remedy = "PRCC understates these: read ST, and look at the scatter plots."
    return WARN, f"The response turns back for {pairs}.", remedy


def consistent(sobol: pd.DataFrame) -> Verdict:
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
    pairs = listing(f"`{row.parameter}` on `{row.output}`" for row in bad.itertuples())
    remedy = "Raise `sobol.samples`; if the output has a long tail, analyse its logarithm too."
    return WARN, f"Beyond noise, 0 ≤ S1 ≤ ST ≤ 1 fails for {pairs}.", remedy


def complete(
    gaps: pd.DataFrame,
    failures: pd.DataFrame,
    causes: pd.DataFrame,
    places: pd.DataFrame,
    dropped: bool,
) -> Verdict:
    """Check that no run failed and that every output is defined.

    The arguments are the tables `undefined`, `failures`, `failure_causes` and `failure_filtering`,
    and whether the study sets `drop_undefined`.
    """
    runs, gaps = gaps.groupby("design")["runs"].max().sum(), gaps[gaps["undefined"] > 0]
    failed = failures[failures["status"] == "failed"].groupby("reason")["runs"].sum()
    if gaps.empty and failed.empty:
        return PASS, "No run failed, and every output is defined in every run.", ""
    detail = "No run failed."
    if len(failed):
        detail = (
            f"Of the {runs:,} runs in both designs, {failed.sum():,} failed; the commonest "
            f"reason: {failed.idxmax()}."
        )
    if len(gaps):
        worst = gaps.sort_values(["design", "share"], ascending=[True, False]).iloc[0]
        affected = gaps["output"].unique()
        verb = "is undefined in" if len(affected) == 1 else "are undefined in up to"
        detail += f" {names(affected)} {verb} {percent(worst.share)} of runs."
    significant = places[places["p_adjusted"] < 0.05].head(3)
    if len(significant):
        sides = (
            f"{'high' if row.median_affected > row.median_others else 'low'} `{row.parameter}`"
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
    return WARN, detail, remedy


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
            detail,
            "The audit is thin: see the notes in audit.csv, and check a run with `simulate`.",
        )
    if wrong.empty:
        return PASS, detail, ""
    remedy = (
        "Do not rely on the long-run outputs until you have looked at those rows of "
        "runs/lhs.parquet."
    )
    return (
        WARN,
        f"{detail} They disagree on {listing(f'run {run}' for run in wrong['run'])}.",
        remedy,
    )


def robust_to_ranges(ranges: pd.DataFrame) -> Verdict:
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
                    f"{scenario}, `{leading[0]}` replaces `{original[0]}` for `{output}`"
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


def nothing_overlooked(drivers: pd.DataFrame) -> Verdict:
    if drivers["elasticity"].isna().all():
        return SKIP, "No output has elasticities.", ""
    for output in drivers["output"].unique():
        if len(larger := overlooked(drivers, output)):
            top = larger.iloc[0]
            detail = (
                f"`{top.parameter}` is held fixed, yet its elasticity of `{output}`, "
                f"{number(top.elasticity)}, is larger than that of any varied parameter."
            )
            if len(larger) > 1:
                detail += f" The same holds for {names(larger['parameter'][1:])}."
            return WARN, detail, f"Give {names(larger['parameter'])} a range, unless known exactly."
    return PASS, "No fixed parameter has a larger elasticity than the varied ones.", ""
