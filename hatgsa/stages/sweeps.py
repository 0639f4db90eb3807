"""Outputs along one parameter, and over two."""

from functools import partial

import numpy as np
import pandas as pd

from hatgsa.algebra.system import Values
from hatgsa.indices.drivers import by_influence
from hatgsa.indices.series import bands
from hatgsa.indices.turning_points import turning_points
from hatgsa.sampling.distributions import bulk
from hatgsa.stages.job import Job
from hatgsa.stages.runs import read_numbers
from hatgsa.tables import Tables, rows_of, stack


def sweeps(job: Job) -> None:
    settings, tables = job.settings, Tables(job.folder)
    of_r0 = (rows_of(tables[name], output="R0") for name in ("prcc", "sobol"))
    leading = by_influence(*of_r0).index.tolist()
    samples = read_numbers(job.folder / "runs/lhs.parquet", job.model.varied)
    samples = {name: values[: settings["samples"]] for name, values in samples.items()}
    lines, extremes = {}, {}
    ranged = [name for name in settings["ranges"] if name not in settings["map"]]
    for name in dict.fromkeys([*(settings["parameters"] or leading[:3]), *ranged]):
        lines[name], extremes[name] = _sweep(job, name, samples)
    pair = settings["map"] or list(dict.fromkeys([*lines, *leading]))[:2]
    job.write_tables(
        sweeps=stack("parameter", lines),
        sweep_extremes=stack("parameter", extremes),
        sweep_map=_map(job, pair),
    )


def _grid(job: Job, name: str) -> np.ndarray:
    parameter = job.model.parameters[name]
    around = np.clip(np.sort(parameter.value * np.array([0.5, 1.5])), *parameter.domain)
    usual = bulk(parameter) if parameter.distribution else around
    low, high = job.settings["ranges"].get(name) or usual
    by_ratio = low > 0 and parameter.distribution in ("loguniform", "lognormal")
    return (np.geomspace if by_ratio else np.linspace)(low, high, job.settings["points"])


def _outputs(job: Job, values: Values, runs: int) -> dict[str, np.ndarray]:
    return job.engine.evaluate(values, runs, job.threads).named(job.settings["outputs"])


def _sweep(job: Job, name: str, samples: Values) -> tuple[pd.DataFrame, pd.DataFrame]:
    grid, runs = _grid(job, name), len(next(iter(samples.values())))
    line = _outputs(job, {name: grid}, len(grid))
    spread: dict[str, list[pd.DataFrame]] = {output: [] for output in line}
    for some in np.array_split(grid, -(-len(grid) * runs // 2**18)):
        values = {other: np.tile(x, len(some)) for other, x in samples.items()}
        values[name] = np.repeat(some, runs)
        for output, y in _outputs(job, values, len(some) * runs).items():
            spread[output].append(bands(y.reshape(len(some), runs)))
    tables = {
        output: pd.DataFrame({"value": grid, "baseline": y}).join(
            pd.concat(spread[output], ignore_index=True)
        )
        for output, y in line.items()
    }

    def level(output: str, x: float) -> float:
        return _outputs(job, {name: np.array([x])}, 1)[output][0]

    turns = [
        (output, *turn)
        for output, y in line.items()
        for turn in turning_points(partial(level, output), grid, y)
    ]
    extremes = pd.DataFrame(turns, columns=["output", "extreme", "value", "level"])
    return stack("output", tables), extremes


def _map(job: Job, pair: list[str]) -> pd.DataFrame:
    columns = ["x_parameter", "x", "y_parameter", "y", "value"]
    if len(pair) < 2:
        return stack("output", {}, columns)
    x, y = (mesh.ravel() for mesh in np.meshgrid(*(_grid(job, name) for name in pair)))
    tables = {
        output: pd.DataFrame(dict(zip(columns, (pair[0], x, pair[1], y, value), strict=True)))
        for output, value in _outputs(job, dict(zip(pair, (x, y), strict=True)), len(x)).items()
    }
    return stack("output", tables)
