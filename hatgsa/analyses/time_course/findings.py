"""Whether the time courses can be trusted."""

import pandas as pd

from hatgsa.analyses.time_course.peaks import Peak, stored_peaks
from hatgsa.indices.precision import half_widths
from hatgsa.report.phrases import counted, names, number
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.verdict import PASS, SKIP, WARN, SideCheck, Verdict
from hatgsa.steps.views import FindingsSettings
from hatgsa.tables import Tables

# This is looser than the long run's audit, because a slight shift in time makes a large gap on the
# flank of a steep wave. The value is empirical.
COURSE_TOLERANCE = 0.01
# Each table of indices has a key of the study that narrows its intervals.
_SIZE_KEYS = {
    "time_prcc": "lhs.samples",
    "time_sobol": "time_course.sobol_samples",
    "peak_prcc": "lhs.samples",
    "peak_sobol": "time_course.sobol_samples",
}


def verdicts(settings: FindingsSettings, tables: Tables) -> dict[str, Verdict]:
    return {
        "time courses against SciPy": courses_audited(tables["time_audit"]),
        SideCheck.INTERVALS_OVER_TIME: precise_over_time(tables, settings.precision),
    }


def precise_over_time(tables: Tables, precision: float) -> Verdict:
    """Check every index at every time, and of every peak, against the study's precision."""
    widest: dict[str, tuple[float, str]] = {}
    for name, key in _SIZE_KEYS.items():
        table = tables[name]
        for method, widths in half_widths(table).items():
            if widths.max() > widest.get(key, (-1, ""))[0]:
                row = table.loc[widths.idxmax()]
                what = (
                    f"`{row.quantity}` at time {number(row.time)}"
                    if "time" in row
                    else _peak(stored_peaks(tables)[row.output])
                )
                widest[key] = widths.max(), f"{method} of {what}"
    if not widest:
        return SKIP, "No time course or peak has indices.", ""
    width, where = max(widest.values())
    detail = (
        f"The widest interval is ±{number(width, 2)}, for {where}; the aim is ±{number(precision)}."
    )
    raised = [key for key, (width, _) in widest.items() if width > precision]
    capped = ", which `sobol.samples` caps" if _SIZE_KEYS["time_sobol"] in raised else ""
    remedy = f"Raise {names(raised)}{capped}."
    if raised:
        return WARN, f"There are too few runs to rank the parameters over time. {detail}", remedy
    return PASS, detail, ""


def _peak(peak: Peak) -> str:
    return f"the {peak.measure.value} `{peak.quantity}`"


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


HOOKS = FindingsHooks(verdicts=verdicts)
