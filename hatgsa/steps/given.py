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

RUNS = "runs"  # among those, the Latin hypercube with its results, which is not kept as CSV
REASON = "status.reason"  # no formula can have this name, so it cannot clash with an output


def is_kept_whole(name: str) -> bool:
    """Whether that frame is runs, which are kept to the last digit and are no table of results."""
    return name == RUNS or "/" in name


class Given(ABC):
    n_jobs: int = 1
    scratch: Path | None = None  # for temporary files; by default the system's folder

    def __init__(self) -> None:
        self._whole: dict[str, Arrays] = {}

    @property
    @abstractmethod
    def tables(self) -> Mapping[str, "pd.DataFrame"]:
        """Those of earlier steps, rounded as they are stored, so that sentences quote the CSV."""

    @property
    @abstractmethod
    def lhs(self) -> Arrays:
        """The varied parameters in each run of the Latin hypercube."""

    @property
    @abstractmethod
    def lhs_record(self) -> Mapping[str, Any]:
        """How those were drawn."""

    @property
    @abstractmethod
    def sobol_layout(self) -> "Saltelli": ...

    @abstractmethod
    def output(self, design: str, name: str) -> np.ndarray:
        """One output in every run of the design `lhs` or `sobol`."""

    @abstractmethod
    def statuses(self, design: str) -> Iterator["pd.DataFrame"]:
        """The status and reason of those runs, a part at a time, as there can be many millions."""

    def batches(self, work: Work) -> Iterator[Arrays]:
        """The results of all its items, in order and a few at a time."""
        return work.batches(self, range(work.items))

    def whole(self, work: Work) -> Arrays:
        if work.name not in self._whole:
            self._whole[work.name] = joined(self.batches(work))
        return self._whole[work.name]

    def lhs_rows(self, rows: range) -> Arrays:
        return {name: values[rows.start : rows.stop] for name, values in self.lhs.items()}

    def samples(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.lhs)

    def results(self, outputs: list[str]) -> "pd.DataFrame":
        """Those outputs, the status and its reason in each run of the Latin hypercube."""
        import pandas as pd

        fates = pd.concat([part.astype(str) for part in self.statuses("lhs")], ignore_index=True)
        return pd.DataFrame({name: self.output("lhs", name) for name in outputs}).join(fates)
