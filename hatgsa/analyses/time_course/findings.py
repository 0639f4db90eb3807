"""Whether the time courses can be trusted."""

import pandas as pd

from hatgsa.analyses.verdict import PASS, WARN, Verdict
from hatgsa.analyses.views import Concluded
from hatgsa.report.phrases import counted, number
from hatgsa.tables import Tables

COURSE_TOLERANCE = 0.01  # a slight shift in time is a large gap on the flank of a steep wave


def verdicts(settings: Concluded, tables: Tables) -> dict[str, Verdict]:
    return {"time courses against SciPy": courses_audited(tables["time_audit"])}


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
