"""Whether a study's numbers can be trusted, and what to do where they cannot."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hatgsa.indices.drivers import leaders, prcc_columns
from hatgsa.report.phrases import counted, listing, names, number, percent

PASS, WARN, SKIP = "pass", "warn", "not applicable"
AUDIT_TOLERANCE = 1e-4
COURSE_TOLERANCE = 0.01  # a slight shift in time is a large gap on the flank of a steep wave

Verdict = tuple[str, str, str]
"""The verdict, what it rests on, and the remedy."""


def precision_table(convergence: pd.DataFrame, precision: float) -> pd.DataFrame:
    """For each output and method: the widest interval, the size needed, and a steady leader."""
    rows = []
    for (output, method), part in convergence.groupby(["output", "method"], sort=False):
        part = part.dropna(subset=["estimate", "half_width"])
        if part.empty:
            continue
        part = part.assign(size=part["estimate"].abs())
        sizes = sorted(part["samples"].unique())
        final, half = (part[part["samples"] == n] for n in (sizes[-1], sizes[-2:][0]))
        widest = final["half_width"].max()
        # Intervals shrink with the square root of the sample size.
        needed = 2 ** max(4, int(np.ceil(np.log2(sizes[-1] * (widest / precision) ** 2 + 1e-300))))
        top = final.loc[final["size"].idxmax()]
        tied = final.loc[final["size"] + final["half_width"] >= top["size"] - top["half_width"]]
        steady = half.loc[half["size"].idxmax(), "parameter"] in set(tied["parameter"])
        rows.append((output, method, sizes[-1], widest, precision, needed, steady))
    columns = [
        "output",
        "method",
        "samples",
        "half_width",
        "precision",
        "samples_needed",
        "same_leader",
    ]
    return pd.DataFrame(rows, columns=columns)


def converged(table: pd.DataFrame) -> Verdict:
    if table.empty:
        return SKIP, "No output has indices.", ""
    target, widest = number(table["precision"].iloc[0]), table.loc[table["half_width"].idxmax()]
    wide, moved = table[table["half_width"] > table["precision"]], table[~table["same_leader"]]
    detail = (
        f"The widest interval is ±{number(widest.half_width, 2)}, for {widest.method} of "
        f"`{widest.output}`; the aim is ±{target}."
    )
    if len(moved):
        detail += (
            " At half the sample size another parameter leads for "
            f"{names(moved['output'].unique())}."
        )
    else:
        detail += " The leaders are the same at half the sample size."
    steps = []
    for key, rows in (("sobol", table["method"] != "PRCC"), ("lhs", table["method"] == "PRCC")):
        short = table[rows & table.index.isin([*wide.index, *moved.index])]
        if len(short):
            steps.append(
                f"`{key}.samples` to "
                f"{max(short['samples_needed'].max(), 2 * short['samples'].max())}"
            )
    return (WARN, detail, f"Raise {listing(steps)}.") if steps else (PASS, detail, "")


def monotone(table: pd.DataFrame) -> Verdict:
    if table.empty:
        return SKIP, "No output has a PRCC.", ""
    bent = table[~table["monotone"].astype(bool)]
    if bent.empty:
        return PASS, "On average, each output only rises or only falls with each parameter.", ""
    pairs = listing(f"`{row.output}` with `{row.parameter}`" for row in bent.itertuples())
    remedy = "PRCC understates these: read ST, and look at the scatter plots."
    return WARN, f"The response turns back for {pairs}.", remedy


def consistent(sobol: pd.DataFrame) -> Verdict:
    """Of many 95% intervals some miss by chance, so a breach must be twice the half-width."""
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
    gaps: pd.DataFrame, failures: pd.DataFrame, places: pd.DataFrame, dropped: bool
) -> Verdict:
    """`gaps` counts undefined runs by design and output; `places` says where they lie."""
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
    clear = places[places["p_adjusted"] < 0.05].head(3)
    if len(clear):
        sides = (
            f"{'high' if row.median_affected > row.median_others else 'low'} `{row.parameter}`"
            for row in clear.itertuples()
        )
        detail += f" Those runs have {listing(sides)}."
    remedy = "Narrow those ranges, or set `drop_undefined: true` for indices from the other runs."
    if len(gaps) and gaps["share"].min() == 1:
        remedy = "Correct the model, or leave that output out; it may divide 0 by 0."
    elif dropped:
        remedy = (
            "The indices describe only the other runs; narrow those ranges for indices of the "
            "whole."
        )
    return WARN, detail, remedy


def audited(audit: pd.DataFrame) -> Verdict:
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


def courses_audited(audit: pd.DataFrame) -> Verdict:
    solved = audit.dropna(subset=["difference"])
    if 2 * len(solved) < len(audit):
        detail = (
            f"Only {len(solved)} of the {len(audit)} time courses drawn could be solved both ways."
        )
        return WARN, detail, "Try a shorter `time_course.end`."
    detail = (
        f"SciPy solved {counted(len(solved), 'random time course')} again; the largest gap is "
        f"{number(solved['difference'].max(), 2)} of a compartment's highest value."
    )
    if solved["difference"].max() <= COURSE_TOLERANCE:
        return PASS, detail, ""
    remedy = (
        "Do not rely on the time courses or peaks. The model may be chaotic or have a trough that "
        "rounding hides; a shorter `time_course.end` shows how far they hold."
    )
    return WARN, detail, remedy


def optimised(control: pd.DataFrame) -> Verdict:
    if len(wrong := control[control["negative"] != ""]):
        detail = (
            f"Under {names(wrong['strategy'])} this goes negative: {wrong['negative'].iloc[0]}."
        )
        remedy = (
            "Do not rely on those costs. What a control removes needs its compartment as a factor, "
            "and two controls on one rate multiply, as in (1 - u1) * (1 - u2)."
        )
        return WARN, detail, remedy
    if len(stuck := control["strategy"][~control["converged"]]):
        remedy = "A lower cost may exist: try other `control.intervals` or a shorter horizon."
        return WARN, f"The search did not converge for {names(stuck)}.", remedy
    if len(coarse := control["strategy"][control["finer_saving"] > 0]):
        return (
            WARN,
            f"A finer schedule costs less for {names(coarse)}.",
            "Raise `control.intervals`.",
        )
    return (
        PASS,
        "Each search converged, nothing goes negative, and finer schedules gain little.",
        "",
    )


def robust_to_ranges(ranges: pd.DataFrame) -> Verdict:
    ranges = prcc_columns(ranges).dropna(subset=["prcc"])
    changes, compared = [], False
    for output, part in ranges.groupby("output", sort=False):
        by_scenario = {
            name: leaders(rows, "prcc") for name, rows in part.groupby("scenario", sort=False)
        }
        given = by_scenario.pop("as given", [])
        compared |= bool(given and by_scenario)
        for scenario, first in by_scenario.items():
            if given and not set(first) & set(given):
                changes.append(f"{scenario}, `{first[0]}` replaces `{given[0]}` for `{output}`")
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


def overlooked(drivers: pd.DataFrame, output: str) -> pd.DataFrame:
    """Fixed parameters with a larger elasticity than any varied one, largest first."""
    part = drivers[drivers["output"] == output]
    size = part["elasticity"].abs()
    larger = part[~part["varied"] & (size > np.nan_to_num(size[part["varied"]].max()) * (1 + 1e-6))]
    return larger.loc[size[larger.index].round(9).sort_values(ascending=False, kind="stable").index]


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


def verdict_table(
    tables: Mapping[str, pd.DataFrame], dropped: bool, options: set[str]
) -> pd.DataFrame:
    checks = {
        "convergence": converged(tables["precision"]),
        "monotonicity": monotone(tables["monotonicity"]),
        "Sobol consistency": consistent(tables["sobol"]),
        "failed or undefined runs": complete(
            tables["undefined"], tables["failures"], tables["failure_filtering"], dropped
        ),
        "audit against SciPy": audited(tables["audit"]),
        "choice of ranges": robust_to_ranges(tables["ranges"]),
        "fixed parameters": nothing_overlooked(tables["drivers"]),
    }
    if "time_course" in options:
        checks["time courses against SciPy"] = courses_audited(tables["time_audit"])
    if "control" in options:
        checks["optimal schedules"] = optimised(tables["control"])
    rows = [(check, *verdict) for check, verdict in checks.items()]
    return pd.DataFrame(rows, columns=["check", "verdict", "detail", "remedy"])
