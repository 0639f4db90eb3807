"""Sobol indices, and the count of runs that failed or left an output undefined."""

import itertools
from functools import partial

import numpy as np
import pandas as pd

from hatgsa.algebra.levels import TOGETHER, families
from hatgsa.analyses.drivers.failures import failure_tables
from hatgsa.indices.sobol import sobol_tables
from hatgsa.indices.tails import logarithm_helps, tail_share
from hatgsa.sampling.designs import Saltelli
from hatgsa.steps.given import Frames, Given
from hatgsa.steps.second_solution import OutputErrors, sobol_runs_of
from hatgsa.steps.settings import SolverSettings
from hatgsa.tables import stack


def analyse_sobol(settings: SolverSettings, given: Given) -> Frames:
    designs = ("lhs",) if settings.joint.no_sobol else ("lhs", "sobol")
    undefined_rows = []
    for name, design in itertools.product(settings.outputs, designs):
        undefined = np.isnan(given.output(design, name))
        undefined_rows.append(
            (design, name, int(undefined.sum()), len(undefined), undefined.mean())
        )
    failures = failure_tables({design: given.statuses(design) for design in designs})
    gaps = pd.DataFrame(undefined_rows, columns=["design", "output", "undefined", "runs", "share"])
    return sobol_of_outputs(settings, given) | {"undefined": gaps} | failures


def sobol_of_outputs(settings: SolverSettings, given: Given) -> Frames:
    """Return the Sobol tables, from one output at a time because a design can be very large.

    If the inputs allow no Sobol design, the tables have empty rows whose note gives the reason.
    """
    if no_design := settings.joint.no_sobol:
        names = list(given.lhs_record["parameters"])
        layout = Saltelli(names, {x: [x] for x in names}, False, 0)
    else:
        layout = given.sobol_layout
    errors = OutputErrors(settings, sobol_runs_of(settings, layout))
    estimate = partial(
        sobol_tables,
        factors=list(layout.factors),
        drop_undefined=settings.drop_undefined,
    )
    first_order, second_order, convergence, logged = {}, {}, {}, {}
    for name in settings.outputs:
        y = (np.full(layout.width, np.nan) if no_design else given.output("sobol", name)).reshape(
            -1, layout.width
        )
        error = 0 if no_design else errors.of(name, y.ravel())
        first_order[name], second_order[name], convergence[name] = estimate(y, error=error)
        if no_design:
            first_order[name]["note"] = no_design
            continue
        base_runs = y[:, [0, -1]].ravel()  # The matrices A and B are a plain random sample.
        if logarithm_helps(base_runs) and np.nanmin(y) > 0:
            # An output with a heavy tail varies by far more than its error.
            logged[name] = (
                estimate(np.log(y), error=0)[0]
                .dropna(subset=["ST"])
                .assign(tail=tail_share(base_runs))
            )
    results = {
        "sobol": stack("output", first_order),
        "sobol_s2": stack("output", second_order),
        "sobol_log": stack("output", logged, [*first_order[settings.outputs[0]].columns, "tail"]),
        "convergence_sobol": stack("output", convergence),
    }
    # A factor made of all a parameter's levels overlaps the others, so it goes in its own table.
    stems = {
        factor: name
        for name, members in families(layout.parameters).items()
        for factor, members_of_factor in layout.factors.items()
        if "[" in members[0] and set(members_of_factor) == set(members)
    }
    levels = results["sobol"][results["sobol"]["parameter"].isin(stems)]
    level_groups = [factor for factor in layout.factors if factor.endswith(TOGETHER)]
    for name, table in results.items() if level_groups else ():
        named = table.filter(["parameter", "partner"]).isin(level_groups).any(axis=1)
        results[name] = table[~named].reset_index(drop=True)
    return results | {"sobol_levels": levels.assign(parameter=levels["parameter"].map(stems))}
