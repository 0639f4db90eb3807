"""Every kind of job in a study."""

from dataclasses import dataclass

FORMAT_VERSION = 1  # of a results folder


@dataclass(frozen=True)
class Stage:
    """A job runs the function of its own name in `module`, and is redone if `code` changes."""

    module: str
    code: tuple[str, ...]
    needs: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()
    option: str | None = None  # the key of the study that turns it on


_SAMPLING = ("algebra", "model", "sampling")
_ENGINE = (*_SAMPLING, "compiler", "dynamics")
_INDICES = (*_ENGINE, "indices", "analyses", "tables.py")
_REPORT = ("report", "indices/drivers.py", "tables.py")
_ANALYSES = ("analyse_baseline", "analyse_lhs", "analyse_sobol")
_OPTIONS = ("cross_check", "time_course", "sweeps", "control")

STAGES = {
    "sample_lhs": Stage("sample", _SAMPLING),
    "sample_sobol": Stage("sample", _SAMPLING),
    "run_lhs": Stage("simulate", _ENGINE, ("sample_lhs",)),
    "run_sobol": Stage("simulate", _ENGINE, ("sample_sobol",)),
    "probe": Stage(
        "probe", _INDICES, ("sample_lhs", "run_lhs"), ("audit", "ranges", "elimination")
    ),
    "analyse_baseline": Stage(
        "baseline",
        _INDICES,
        tables=(
            "baseline",
            "elasticity",
            "thresholds",
            "equilibria",
            "disease_free",
            "next_generation",
        ),
    ),
    "derive_formulas": Stage("baseline", ("model", "tables.py"), tables=("formulas",)),
    "analyse_lhs": Stage(
        "analyse",
        _INDICES,
        ("sample_lhs", "run_lhs"),
        (
            "uncertainty",
            "prcc",
            "outcomes",
            "filtering",
            "monotonicity",
            "failure_filtering",
            "convergence_prcc",
        ),
    ),
    "analyse_sobol": Stage(
        "analyse",
        _INDICES,
        ("run_lhs", "run_sobol"),
        ("sobol", "sobol_s2", "convergence_sobol", "undefined", "failures"),
    ),
    "cross_check": Stage(
        "probe", _INDICES, ("sample_lhs", "run_lhs"), ("cross_checks",), "cross_checks"
    ),
    "time_course": Stage(
        "time_course",
        (*_INDICES, "stages/spool.py"),
        ("sample_lhs",),
        (
            "time_course",
            "time_audit",
            "time_prcc",
            "time_sobol",
            "peak_uncertainty",
            "peak_elasticity",
            "peak_prcc",
            "peak_sobol",
        ),
        "time_course",
    ),
    "sweeps": Stage(
        "sweeps",
        _INDICES,
        ("analyse_lhs", "analyse_sobol"),
        ("sweeps", "sweep_extremes", "sweep_map"),
        "sweeps",
    ),
    "control": Stage(
        "control",
        _INDICES,
        ("sample_lhs",),
        (
            "control",
            "control_limits",
            "control_schedules",
            "control_uncertainty",
            "control_ranking",
            "control_prcc",
            "control_findings",
        ),
        "control",
    ),
    "conclude": Stage(
        "conclude",
        _INDICES,
        (*_ANALYSES, "probe", "time_course", "control"),
        ("parameters", "drivers", "agreement", "precision", "published", "verdicts", "findings"),
    ),
    "figures": Stage("present", _REPORT, (*_ANALYSES, *_OPTIONS)),
    "report": Stage("present", _REPORT, ("conclude", "derive_formulas", "figures", *_OPTIONS)),
}
