"""Whether the time courses can be trusted."""

import pandas as pd

from hatgsa.indices.precision import half_widths
from hatgsa.report.phrases import counted, names, number
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.verdict import PASS, SKIP, WARN, Verdict
from hatgsa.steps.views import Concluded
from hatgsa.tables import Tables

COURSE_TOLERANCE = 0.01  # a slight shift in time is a large gap on the flank of a steep wave


def verdicts(settings: Concluded, tables: Tables) -> dict[str, Verdict]:
    return {
        "time courses against SciPy": courses_audited(tables["time_audit"]),
        "intervals over time": precise_over_time(tables, settings.precision),
    }


def precise_over_time(tables: Tables, precision: float) -> Verdict:
    """The same aim as for the long run, for every index at every time and of every peak."""
    widest: dict[str, tuple[float, str]] = {}  # by the key that would narrow it
    for name in ("time_prcc", "time_sobol", "peak_prcc", "peak_sobol"):
        table, key = tables[name], "lhs.samples" if "prcc" in name else "time_course.sobol_samples"
        for method, widths in half_widths(table).items():
            if widths.max() > widest.get(key, (-1, ""))[0]:
                row = table.loc[widths.idxmax()]
                what = (
                    f"`{row.quantity}` at time {number(row.time)}"
                    if "time" in row
                    else _peak(row.output)
                )
                widest[key] = widths.max(), f"{method} of {what}"
    if not widest:
        return SKIP, "No time course or peak has indices.", ""
    width, where = max(widest.values())
    detail = (
        f"The widest interval is ±{number(width, 2)}, for {where}; the aim is ±{number(precision)}."
    )
    raised = [key for key, (width, _) in widest.items() if width > precision]
    capped = ", which `sobol.samples` caps" * ("time_course.sobol_samples" in raised)
    remedy = f"Raise {names(raised)}{capped}."
    return (WARN, detail, remedy) if raised else (PASS, detail, "")


def _peak(output: str) -> str:
    what, _, name = output.rpartition(" ")
    return f"the {what} `{name}`"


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


def peaked_quantities(tables: Tables) -> list[str]:
    """What changes over time and so may have a figure of its own."""
    return [name.removeprefix("peak of ") for name in tables["peak_uncertainty"]["output"][::2]]


HOOKS = FindingsHooks(verdicts=verdicts)
