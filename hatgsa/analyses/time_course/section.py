"""The report's section on time courses."""

import numpy as np

from hatgsa.analyses.time_course.peaks import Peak, PeakMeasure, peaked_quantities
from hatgsa.report.blocks import Cell, Part, Picture, Prose
from hatgsa.report.names import figure_name
from hatgsa.report.phrases import names
from hatgsa.report.spreads import left_out, spread_table
from hatgsa.steps.hooks import SectionHooks
from hatgsa.steps.views import View
from hatgsa.tables import Tables

# These empirical margins are shares of a drawn curve's range and of its height.
_WELL_ABOVE, _FLAT = 0.25, 1e-3


def section(view: View) -> Part:
    tables = view.tables
    peaks, peaked = tables["peak_uncertainty"], peaked_quantities(tables)
    pages = [name for name in view.pictures if name.startswith("courses-compartments")]
    levels = [name for name in view.pictures if name.startswith("courses-levels")]
    marks = ""
    if len(tables["time_events"]):
        marks = " Interventions and pulses are marked as at the baseline."
    over_time = [
        Picture(
            figure_name("over-time", name, peaked),
            f"What drives {name} at each time, with 95% intervals. A gap is a time with no index.",
        )
        for name in peaked
    ]
    about_peaks = [
        Prose(
            "A peak is the highest value up to the end time, found between the recorded times "
            "too. What is still rising, or has levelled off, peaks at the end. What never "
            "changes, or keeps "
            "returning to one height, has no time of peak."
        ),
        spread_table(peaks, peaks.set_index("output")["baseline"], "Peaks", "peak_uncertainty"),
        Picture("peaks", "Total Sobol indices of each peak's size and time."),
    ]
    return Part(
        "Time courses",
        [
            *left_out(tables["time_course"], "quantity", view.lhs_runs),
            _missed_peaks(tables),
            Picture("courses-outputs", "The outputs over time, across the sampled runs." + marks),
            *(Picture(name, "An output over time, at each level." + marks) for name in levels),
            Part("What drives them at each time", over_time, folded=True),
            Part(
                "Every compartment",
                [Picture(name, "Compartments over time." + marks) for name in pages],
                folded="courses-outputs" in view.pictures or not view.model.timed,
            ),
            Part("Peaks", about_peaks, folded=True),
        ],
    )


def _missed_peaks(tables: Tables) -> Cell | None:
    """Warn if a peak falls between the recorded times and well above the drawn curve."""
    peaks = tables["peak_uncertainty"].set_index("output")["baseline"]
    drawn = tables["time_course"].groupby("quantity")["baseline"].agg(["min", "max"])
    missed = []
    for name in peaked_quantities(tables):
        size, time = (peaks[Peak(name, measure).label] for measure in PeakMeasure)
        low, high = drawn.loc[name]
        # A quantity with no time of peak may be flat, and its whole range is then solver error.
        margin = _WELL_ABOVE * (high - low) + (_FLAT * abs(high) if np.isnan(time) else 0)
        if size - high > margin:
            missed.append(name)
    text = (
        f"At the baseline {names(missed)} would rise well above these curves between the recorded "
        "times: see Peaks. Raise `time_course.points`, or choose an earlier `end`."
    )
    return Cell(Prose(text), style="warning") if missed else None


HOOKS = SectionHooks(section=section)
