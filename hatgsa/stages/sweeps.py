"""Outputs along one parameter, and over two."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from hatgsa.engine.system import Values
from hatgsa.indices.drivers import by_influence
from hatgsa.indices.screening import PATH_NOISE
from hatgsa.indices.series import bands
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
    for name in settings["parameters"] or leading[:3]:
        lines[name], extremes[name] = _sweep(job, name, samples)
    pair = settings["map"] or list(dict.fromkeys([*settings["parameters"], *leading]))[:2]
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
    turns = [
        turn for output, y in line.items() for turn in _turning_points(job, name, output, grid, y)
    ]
    extremes = pd.DataFrame(turns, columns=["output", "extreme", "value", "level"])
    return stack("output", tables), extremes


def _turning_points(
    job: Job, name: str, output: str, grid: np.ndarray, y: np.ndarray
) -> list[tuple[str, str, float, float]]:
    """The least and the greatest value, where they lie inside the range, found exactly."""
    found = []
    for extreme, sign in (("least", 1), ("greatest", -1)):
        i = int(np.nan_to_num(sign * y, nan=np.inf).argmin())
        if (
            0 < i < len(y) - 1
            and np.all(sign * (y[[i - 1, i + 1]] - y[i]) > 0)
            and np.ptp(y[np.isfinite(y)]) > PATH_NOISE * abs(y[i])
        ):
            best = minimize_scalar(
                lambda x, sign=sign: sign * _outputs(job, {name: np.array([x])}, 1)[output][0],
                bounds=(grid[i - 1], grid[i + 1]),
                options={"xatol": 1e-6 * (grid[i + 1] - grid[i])},
            )
            found.append((output, extreme, best.x, sign * best.fun))
    return found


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
