"""The end of stage 3: what the indices, taken together, support."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hatgsa.algebra.expression import ZERO, Program, substitute
from hatgsa.algebra.system import Values
from hatgsa.dynamics.baseline import solve_baseline
from hatgsa.dynamics.elasticity import elasticities
from hatgsa.dynamics.ensemble import Engine
from hatgsa.indices import published
from hatgsa.indices.drivers import agreement, drivers
from hatgsa.indices.findings import findings
from hatgsa.indices.verdicts import precision_table, verdict_table
from hatgsa.model.model import Model
from hatgsa.stages.job import Job
from hatgsa.stages.runs import read_numbers
from hatgsa.tables import Tables


def conclude(job: Job) -> None:
    tables, model = Tables(job.folder), job.model
    runs = read_numbers(job.folder / "runs/lhs.parquet", [*model.varied, "R0"])

    def add(name: str, table: pd.DataFrame) -> None:
        job.write_tables(**{name: table})  # and read back when used, so sentences quote the CSV

    add("parameters", _parameters(model, runs))
    inputs = (
        tables[name] for name in ("elasticity", "prcc", "sobol", "monotonicity", "parameters")
    )
    add("drivers", drivers(*inputs))
    add("agreement", agreement(tables["drivers"]))
    history = pd.concat([tables["convergence_sobol"], tables["convergence_prcc"]])
    add("precision", precision_table(history, job.settings["precision"]))
    add("published", _published(job, runs))
    add("verdicts", verdict_table(tables, job.settings["drop_undefined"], job.options))
    add("findings", findings(tables))


def _parameters(model: Model, runs: dict[str, np.ndarray]) -> pd.DataFrame:
    rows = []
    for name, parameter in model.parameters.items():
        entry = model.spec.parameters[name]
        q025, median, q975 = np.quantile(runs.get(name, parameter.value), [0.025, 0.5, 0.975])
        rows.append(
            {
                "parameter": name,
                "value": parameter.value,
                "distribution": parameter.distribution or "fixed",
                "arguments": ", ".join(f"{key} {x:g}" for key, x in parameter.arguments.items()),
                **{"low": parameter.low, "high": parameter.high},
                **{"q025": q025, "median": median, "q975": q975},
                **{key: getattr(entry, key) or "" for key in ("unit", "description", "source")},
            }
        )
    return pd.DataFrame(rows)


def _published(job: Job, runs: dict[str, np.ndarray]) -> pd.DataFrame:
    """The paper is judged at its own values, whatever baseline this study sets."""
    printed, own = job.model.spec.published, job.settings["own_baseline"]
    if printed is None:
        return pd.DataFrame(columns=published.COLUMNS)
    parameters = {name: replace(p, value=own[name]) for name, p in job.model.parameters.items()}
    changed = parameters != job.model.parameters
    engine = Engine(replace(job.model, parameters=parameters)) if changed else job.engine
    baseline = solve_baseline(engine)
    of_r0 = dict(zip(parameters, elasticities(engine, baseline).values[0], strict=True))
    rows = published.compare_numbers(printed, baseline.outputs | baseline.state, of_r0)
    if job.model.published_formula is not None:
        samples = {name: runs[name] for name in job.model.varied}
        formula = np.r_[_formula(engine, {}, 1), _formula(job.engine, samples, len(runs["R0"]))]
        rows.insert(
            0, published.compare_formula(formula, np.r_[baseline.outputs["R0"], runs["R0"]])
        )
    return pd.DataFrame(rows, columns=published.COLUMNS)


def _formula(engine: Engine, values: Values, runs: int) -> np.ndarray:
    """The printed formula for R0. A compartment in it means its disease-free size."""
    model, values = engine.model, engine.complete(values)
    assert model.published_formula is not None
    with np.errstate(all="ignore"):
        state = engine.next_generation.evaluate(values, runs).disease_free
    absent = dict.fromkeys([*model.infected, *model.spec.controls], ZERO)
    at = {**values, **dict(zip(model.uninfected, state, strict=True))}
    return Program(substitute([model.published_formula], absent)).array(at, runs)[0]
