"""The report's section on the checks."""

from hatgsa.report.blocks import Cell, Part, Picture, Prose, Table
from hatgsa.report.phrases import number
from hatgsa.steps.hooks import SectionHooks
from hatgsa.steps.verdict import WARN
from hatgsa.steps.views import View


def section(view: View) -> Part:
    tables = view.tables
    # A cell is laid out as a check only if it has a detail, so a missing remedy is a space.
    checks = [
        Cell(Prose(row.detail), Prose(row.remedy or " "), row.verdict)
        if row.verdict == WARN
        else Cell(
            Prose(f"{row.check[0].upper()}{row.check[1:]}."),
            Prose(f"{row.detail} {row.remedy}".strip()),
            row.verdict,
        )
        for row in tables["verdicts"].itertuples()
    ]
    sizes = [
        (
            row.output,
            row.method,
            f"{row.samples:,}",
            f"±{number(row.half_width, 2)}",
            f"{row.samples_needed:,}",
            "yes" if row.same_leader else "no",
        )
        for row in tables["precision"].itertuples()
    ]
    headers = (
        "Output",
        "Index",
        "Samples",
        "Widest interval",
        "Samples for the aim",
        "Same leader at half",
    )
    failures = [
        (row.design, row.status, f"{row.runs:,}", row.reason)
        for row in tables["failures"].itertuples()
    ]
    details = [
        Picture(
            "convergence",
            f"The leading total indices of {view.outputs[0]}, from ever larger parts of the "
            "design.",
        ),
        Table("Precision", "precision", headers, "nlrrrl", sizes),
    ]
    failed = Table(
        "Runs that failed, have no R0, or in which something grows or dies out",
        "failures",
        ("Design", "Status", "Runs", "Reason"),
        "llrp",
        failures,
    )
    passed = [check for check in checks if check.style != WARN]
    return Part(
        "Can it be trusted?",
        [
            *(check for check in checks if check.style == WARN),
            failed,
            Part("Checks that pass or do not apply", passed, folded=len(passed) < len(checks))
            if passed
            else "",
            Part("Convergence in detail", details, folded=True) if sizes else "",
        ],
    )


HOOKS = SectionHooks(section=section)
