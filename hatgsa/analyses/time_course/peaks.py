"""The names under which the size and the time of a peak appear in the `peak_*` tables."""

from collections.abc import Iterable
from enum import Enum, IntEnum
from typing import NamedTuple

import numpy as np

from hatgsa.tables import Tables


class PeakMeasure(Enum):
    SIZE = "peak of"
    TIME = "time of peak of"


class NoPeakTime(IntEnum):
    """Why a run has no time of peak. A run that has one has the code 0."""

    FLAT = 1
    REPEATED = 2
    NO_PEAK = 3

    @property
    def text(self) -> str:
        return {
            NoPeakTime.FLAT: "the quantity never changes",
            NoPeakTime.REPEATED: "three or more waves are equally high",
            NoPeakTime.NO_PEAK: "the quantity is undefined or the solver fails",
        }[self]


def why_no_times(codes: np.ndarray) -> str:
    """Count the runs that lack a time of peak by reason, given each one's `NoPeakTime` code."""
    counts = {reason: int(np.sum(codes == reason)) for reason in NoPeakTime}
    return "; ".join(
        f"{x.text} in {runs:,} of {len(codes):,} runs" for x, runs in counts.items() if runs
    )


class Peak(NamedTuple):
    """One measure of the peak of one output or compartment."""

    quantity: str
    measure: PeakMeasure

    @property
    def label(self) -> str:
        """The cell stored in the column `output`."""
        return f"{self.measure.value} {self.quantity}"


def peaks_of(quantities: Iterable[str]) -> list[Peak]:
    return [Peak(quantity, measure) for quantity in quantities for measure in PeakMeasure]


def stored_peaks(tables: Tables) -> dict[str, Peak]:
    """Return the peak that each stored label stands for, in the order of the tables."""
    possible = {peak.label: peak for peak in peaks_of(tables["time_course"]["quantity"].unique())}
    return {label: possible[label] for label in tables["peak_uncertainty"]["output"]}


def peaked_quantities(tables: Tables) -> list[str]:
    """Return the quantities that change over time, each of which may have its own figure."""
    return list(dict.fromkeys(peak.quantity for peak in stored_peaks(tables).values()))
