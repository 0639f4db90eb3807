"""Sobol indices, and the count of runs that failed or left an output undefined."""

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from hatgsa.algebra.levels import TOGETHER, families
from hatgsa.indices.sobol import sobol_tables
from hatgsa.indices.tails import logarithm_helps, tail_share
from hatgsa.sampling.designs import Saltelli
from hatgsa.steps.given import Frames, Given
from hatgsa.steps.settings import AnalysisSettings
from hatgsa.tables import stack


def analyse_sobol(settings: AnalysisSettings, given: Given) -> Frames:
    designs = ("lhs",) if settings.joint.no_sobol else ("lhs", "sobol")
    tallies = {design: _tally(given.statuses(design)) for design in designs}
    gaps = []
    for name, design in itertools.product(settings.outputs, tallies):
        undefined = np.isnan(given.output(design, name))
        gaps.append((design, name, int(undefined.sum()), len(undefined), undefined.mean()))
    failures = [
        (design, status, reason, count)
        for design, tally in tallies.items()
        for (status, reason), count in sorted(tally.items(), key=lambda item: (-item[1], item[0]))
        if reason
    ]
    return sobol_of_outputs(settings, given) | {
        "undefined": pd.DataFrame(gaps, columns=["design", "output", "undefined", "runs", "share"]),
        "failures": pd.DataFrame(failures, columns=["design", "status", "reason", "runs"]),
    }


def sobol_of_outputs(settings: AnalysisSettings, given: Given) -> Frames:
    """One output at a time, as a design can hold many millions of runs."""
    if why := settings.joint.no_sobol:
        names = list(given.lhs_record["parameters"])
        layout, statuses = Saltelli(names, {x: [x] for x in names}, False, 0), set()
    else:
        layout = given.sobol_layout
        statuses = {x for part in given.statuses("sobol") for x in part["status"].unique()}
    tables = partial(
        sobol_tables,
        factors=list(layout.factors),
        drop_undefined=settings.drop_undefined,
    )
    first, second, history, logged = {}, {}, {}, {}
    for name in settings.outputs:
        y = (np.full(layout.width, np.nan) if why else given.output("sobol", name)).reshape(
            -1, layout.width
        )
        noise = settings.noise(name, statuses)
        first[name], second[name], history[name] = tables(y, noise=noise)
        if why:
            first[name]["note"] = why
            continue
        drawn = y[:, [0, -1]].ravel()  # A and B are a plain sample
        if logarithm_helps(drawn) and np.nanmin(y) > 0:
            logged[name] = (
                tables(np.log(y), noise=noise)[0]
                .dropna(subset=["ST"])
                .assign(tail=tail_share(drawn))
            )
    found = {
        "sobol": stack("output", first),
        "sobol_s2": stack("output", second),
        "sobol_log": stack("output", logged, [*first[settings.outputs[0]].columns, "tail"]),
        "convergence_sobol": stack("output", history),
    }
    # A parameter's levels together overlap the other factors, so they are kept apart from them.
    stems = {
        factor: name
        for name, members in families(layout.parameters).items()
        for factor, own in layout.factors.items()
        if "[" in members[0] and set(own) == set(members)
    }
    levels = found["sobol"][found["sobol"]["parameter"].isin(stems)]
    extra = [factor for factor in layout.factors if factor.endswith(TOGETHER)]
    for name, table in found.items() if extra else ():
        named = table.filter(["parameter", "partner"]).isin(extra).any(axis=1)
        found[name] = table[~named].reset_index(drop=True)
    return found | {"sobol_levels": levels.assign(parameter=levels["parameter"].map(stems))}


def _tally(fates: Iterable[pd.DataFrame]) -> Mapping[tuple[str, str], int]:
    """Runs by status and reason."""
    tally: Counter[tuple[str, str]] = Counter()
    for part in fates:
        counts = part.value_counts()
        tally.update(counts[counts > 0].to_dict())
    return tally
