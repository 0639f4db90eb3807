"""Sobol indices, and the count of runs that failed or left an output undefined."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from hatgsa.analyses.drivers.settings import SobolSettings
from hatgsa.analyses.given import Frames, Given
from hatgsa.indices.screening import noise_level
from hatgsa.indices.sobol import sobol_tables
from hatgsa.tables import stack


def analyse_sobol(settings: SobolSettings, given: Given) -> Frames:
    layout = given.sobol_layout
    tallies = {design: _tally(given.fates(design)) for design in ("lhs", "sobol")}
    noise = noise_level({status for status, _ in tallies["sobol"]})
    first, second, history, gaps = {}, {}, {}, []
    # One output at a time, as a design can hold many millions of runs.
    for name in settings.outputs:
        for design in tallies:
            y = given.output(design, name)
            gaps.append((design, name, int(np.isnan(y).sum()), len(y), np.isnan(y).mean()))
        first[name], second[name], history[name] = sobol_tables(
            y.reshape(settings.samples, layout.width),
            list(layout.factors),
            settings.seed_for("bootstrap"),
            noise=noise,
            drop_undefined=settings.drop_undefined,
        )
    failures = [
        (design, status, reason, count)
        for design, tally in tallies.items()
        for (status, reason), count in sorted(tally.items(), key=lambda item: (-item[1], item[0]))
        if reason
    ]
    return dict(
        sobol=stack("output", first),
        sobol_s2=stack("output", second),
        convergence_sobol=stack("output", history),
        undefined=pd.DataFrame(gaps, columns=["design", "output", "undefined", "runs", "share"]),
        failures=pd.DataFrame(failures, columns=["design", "status", "reason", "runs"]),
    )


def _tally(fates: Iterable[pd.DataFrame]) -> Mapping[tuple[str, str], int]:
    """Runs by status and reason."""
    tally: Counter[tuple[str, str]] = Counter()
    for part in fates:
        counts = part.value_counts()
        tally.update(counts[counts > 0].to_dict())
    return tally
