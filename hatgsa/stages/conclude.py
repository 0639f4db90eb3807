"""The end of stage 3: what the indices, taken together, support."""

import numpy as np
import pandas as pd

from hatgsa.indices import published
from hatgsa.indices.drivers import agreement, drivers
from hatgsa.indices.findings import findings
from hatgsa.indices.verdicts import precision_table, verdict_table
from hatgsa.model.core import Model
from hatgsa.model.expression import ZERO, Program, substitute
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
    add("published", _published(job, tables, runs))
    add("verdicts", verdict_table(tables, job.settings["drop_undefined"]))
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


def _published(job: Job, tables: Tables, runs: dict[str, np.ndarray]) -> pd.DataFrame:
    model = job.model
    if model.spec.published is None:
        return published.published_table([])
    values = tables["baseline"].set_index("quantity")["value"]
    elasticities = tables["elasticity"].query("output == 'R0'").set_index("parameter")["elasticity"]
    rows = published.compare_numbers(model.spec.published, values, elasticities)
    if model.published_formula is not None:
        # The baseline goes first. A compartment in the formula means its disease-free size.
        count = len(runs["R0"]) + 1
        at = model.baseline | {
            name: np.r_[model.baseline[name], runs[name]] for name in model.varied
        }
        with np.errstate(all="ignore"):
            state = job.engine.next_generation.evaluate(at, count).disease_free
        at |= dict(zip(model.uninfected, state, strict=True))
        formula = substitute(
            [model.published_formula], dict.fromkeys([*model.infected, *model.spec.controls], ZERO)
        )
        printed = Program(formula).array(at, count)[0]
        rows.insert(0, published.compare_formula(printed, np.r_[values["R0"], runs["R0"]]))
    return published.published_table(rows)
