"""What a computation may ask for. The workflow answers from files, and Python from memory."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hatgsa.steps.work import Arrays, Work, joined

if TYPE_CHECKING:
    import pandas as pd

    from hatgsa.sampling.designs import Saltelli

Frames = dict[str, "pd.DataFrame"]
"""What a computation gives: tables by name."""

RUNS = "runs"  # This frame is the Latin hypercube with its results. It is not kept as CSV.
# These columns give a run's reasons as text, and as `hatgsa.reasons.encode` writes them. No formula
# can have a dot in its name, so they cannot clash with an output.
REASON, CAUSES = "status.reason", "status.causes"
STATUS_COLUMNS = ("status", REASON, CAUSES)


def is_kept_whole(name: str) -> bool:
    """Tell whether a frame holds runs, which are kept to the last digit and are not a table."""
    return name == RUNS or "/" in name


class Given(ABC):
    """The results of earlier steps."""

    n_jobs: int = 1
    scratch: Path | None = None  # This is for temporary files. By default, the system's is used.

    def __init__(self) -> None:
        self._whole: dict[str, Arrays] = {}

    @property
    @abstractmethod
    def tables(self) -> Mapping[str, "pd.DataFrame"]:
        """The tables of earlier steps, rounded as stored, so that sentences quote the CSV."""

    @property
    @abstractmethod
    def lhs(self) -> Arrays:
        """The varied parameters in each run of the Latin hypercube."""

    @property
    @abstractmethod
    def lhs_record(self) -> Mapping[str, Any]:
        """A record of how the Latin hypercube was drawn."""

    @property
    @abstractmethod
    def sobol_layout(self) -> "Saltelli":
        """The arrangement of the runs in the Sobol design."""

    @abstractmethod
    def output(self, design: str, name: str) -> np.ndarray:
        """Return one output in every run of the design `lhs` or `sobol`."""

    @abstractmethod
    def statuses(self, design: str) -> Iterator["pd.DataFrame"]:
        """Yield the `STATUS_COLUMNS` of those runs in parts, since there can be many millions."""

    def batches(self, work: Work) -> Iterator[Arrays]:
        """Yield the results of all its items, in order and a few at a time."""
        return work.batches(self, range(work.items))

    def whole(self, work: Work) -> Arrays:
        """Return the results of all its items together. They are kept for later calls."""
        if work.name not in self._whole:
            self._whole[work.name] = joined(self.batches(work))
        return self._whole[work.name]

    def lhs_rows(self, rows: range) -> Arrays:
        """Return the varied parameters in these runs of the Latin hypercube."""
        return {name: values[rows.start : rows.stop] for name, values in self.lhs.items()}

    def samples(self) -> "pd.DataFrame":
        """Return the Latin hypercube as a frame, with a column for each varied parameter."""
        import pandas as pd

        return pd.DataFrame(self.lhs)

    def results(self, outputs: list[str]) -> "pd.DataFrame":
        """Return these outputs, the status and its reason in each run of the Latin hypercube."""
        import pandas as pd

        parts = [part[["status", REASON]].astype(str) for part in self.statuses("lhs")]
        statuses = pd.concat(parts, ignore_index=True)
        return pd.DataFrame({name: self.output("lhs", name) for name in outputs}).join(statuses)
