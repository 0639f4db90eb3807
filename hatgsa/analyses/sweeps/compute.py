"""Outputs along one parameter, and over two."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import pandas as pd

from hatgsa.algebra.system import Values, take
from hatgsa.analyses.sweeps.settings import SweepSettings, SweepsSpec
from hatgsa.analyses.sweeps.turning_points import turning_points
from hatgsa.dynamics.censoring import censored_runs
from hatgsa.indices.ranking import by_influence
from hatgsa.indices.series import bands
from hatgsa.indices.solver_error import errors_by_run
from hatgsa.indices.spread import proportion
from hatgsa.sampling.distributions import bulk
from hatgsa.steps.given import Frames, Given
from hatgsa.steps.pilot import Pilot
from hatgsa.steps.second_solution import solved_again
from hatgsa.steps.work import Arrays, Work
from hatgsa.tables import rows_of, stack


def works(settings: SweepSettings) -> list[Work]:
    """Plan the runs for the bands, the map and, if an output is a condition, its probabilities.

    The leading parameters are not known yet, so the plan has room for the most that may be swept.
    """
    spec, model, runs = settings.sweeps, settings.model, settings.runs
    named = list(dict.fromkeys([*spec.parameters, *spec.ranges, *spec.map]))
    lines = len(_lines(spec, [f"#{i}" for i in range(len(model.varied))]))
    outputs = len(settings.outputs)

    @cache
    def pace(pilot: Pilot) -> float:
        """Time runs with each named parameter in turn on its grid, which may be extreme."""
        values, turn = pilot.engine.complete(pilot.samples), np.arange(pilot.runs)
        for i, name in enumerate(named):
            along = np.random.default_rng(i).choice(_grid(settings, name), pilot.runs)
            values = {**values, name: np.where(turn % len(named) == i, along, values[name])}
        return pilot.per_run(pilot.engine.evaluate, values) if named else pilot.long_run

    held = outputs + len(model.varied) + len(model.compartments)
    planned = [
        Work("bands", lines * spec.points * runs, partial(_band_runs, settings), pace, held, 1),
        Work("map", spec.points**2, partial(_map_runs, settings), pace, held, 1),
    ]
    if model.conditions(settings.outputs):
        chance_runs = partial(_chance_runs, settings)
        planned.append(Work("chances", spec.points**2 * runs, chance_runs, pace, held, 1))
    return planned


def sweeps(settings: SweepSettings, given: Given) -> Frames:
    band_runs, map_runs, *chance_runs = works(settings)
    names, pair = _chosen(settings, given)
    spreads = iter(_bands(given.batches(band_runs), settings.runs))
    lines, extremes = {}, {}
    for name in names:
        spread = [next(spreads) for _ in range(settings.sweeps.points)]
        lines[name], extremes[name] = _sweep(settings, name, spread)
    mapped = _map(settings, pair, given.whole(map_runs)["outputs"])
    if chance_runs and len(mapped):
        mapped = _with_chances(settings, mapped, given.whole(chance_runs[0])["held"])
    return {
        "sweeps": stack("parameter", lines),
        "sweep_extremes": stack("parameter", extremes),
        "sweep_map": mapped,
    }


def _lines(spec: SweepsSpec, leading: list[str]) -> list[str]:
    ranged = [name for name in spec.ranges if name not in spec.map]
    return list(dict.fromkeys([*(spec.parameters or leading[:3]), *ranged]))


def _chosen(settings: SweepSettings, given: Given) -> tuple[list[str], list[str]]:
    """Return the parameters to sweep, and the two to map."""
    of_lead = (
        rows_of(given.tables[name], output=settings.outputs[0]) for name in ("prcc", "sobol")
    )
    leading = by_influence(*of_lead).index.tolist()
    lines = _lines(settings.sweeps, leading)
    return lines, settings.sweeps.map or list(dict.fromkeys([*lines, *leading]))[:2]


def _grid(settings: SweepSettings, name: str) -> np.ndarray:
    parameter = settings.model.parameters[name]
    around = np.clip(np.sort(parameter.value * np.array([0.5, 1.5])), *parameter.domain)
    usual = bulk(parameter) if parameter.distribution else around
    low, high = np.array(settings.sweeps.ranges.get(name) or usual)
    if parameter.distribution == "integer":  # The grid may then be shorter than `points`.
        return np.unique(
            np.round(np.linspace(np.ceil(low), np.floor(high), settings.sweeps.points))
        )
    by_ratio = low > 0 and parameter.distribution in ("loguniform", "lognormal")
    return (np.geomspace if by_ratio else np.linspace)(low, high, settings.sweeps.points)


def _outputs(settings: SweepSettings, values: Values, runs: int, n_jobs: int = 1) -> np.ndarray:
    """Return an array (outputs, runs), with NaN for a condition that depends on a censored time."""
    engine = settings.engine
    outputs = engine.evaluate(values, runs, n_jobs).named(engine.output_names)
    if conditions := engine.model.conditions(settings.outputs):
        censored = censored_runs(engine.model, engine.complete(values), outputs.__getitem__)
        outputs |= {name: np.where(censored[name], np.nan, outputs[name]) for name in conditions}
    return np.array([outputs[name] for name in settings.outputs])


def _band_runs(settings: SweepSettings, given: Given, rows: range) -> Arrays:
    """Evaluate those items, which are ordered by swept parameter, grid point and sampled run."""
    point, run = np.divmod(np.arange(rows.start, rows.stop), settings.runs)
    line, point = np.divmod(point, settings.sweeps.points)
    outputs = np.full((len(settings.outputs), len(rows)), np.nan)
    for place, name in enumerate(_chosen(settings, given)[0]):
        grid = _grid(settings, name)
        if (selected := (line == place) & (point < len(grid))).any():
            values = take(given.lhs, run[selected]) | {name: grid[point[selected]]}
            outputs[:, selected] = _outputs(settings, values, int(selected.sum()), given.n_jobs)
    return {"outputs": outputs}


def _bands(batches: Iterator[Arrays], runs: int) -> Iterator[pd.DataFrame]:
    """Yield a table for each grid point, with a row for each output. Batches may split a point."""
    pending = None
    for batch in batches:
        pending = batch["outputs"] if pending is None else np.hstack([pending, batch["outputs"]])
        while pending.shape[1] >= runs:
            yield bands(pending[:, :runs]).assign(
                probability=np.nansum(pending[:, :runs], axis=1) / runs
            )
            pending = pending[:, runs:]


def _sweep(
    settings: SweepSettings, name: str, spread: list[pd.DataFrame]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    grid, by_output = _grid(settings, name), pd.concat(spread).groupby(level=0)
    line = _outputs(settings, {name: grid}, len(grid))
    errors = errors_by_run(line, solved_again(settings, {name: grid}, len(grid)), np.abs(line))

    def level(row: int, x: float) -> float:
        return _outputs(settings, {name: np.array([x])}, 1)[row, 0]

    tables, turns, conditions = {}, [], settings.model.conditions(settings.outputs)
    for row, (output, y) in enumerate(zip(settings.outputs, line, strict=True)):
        band = by_output.get_group(row).reset_index(drop=True)
        if output not in conditions:
            band = (
                band.assign(probability=np.nan) if conditions else band.drop(columns="probability")
            )
        tables[output] = pd.DataFrame({"value": grid, "baseline": y}).join(band)
        if settings.model.parameters[name].distribution != "integer" and output not in conditions:
            points = turning_points(partial(level, row), grid, y, errors[row])
            turns += [(output, *point) for point in points]
    extremes = pd.DataFrame(turns, columns=["output", "extreme", "value", "level"])
    return stack("output", tables), extremes


def _mesh(settings: SweepSettings, pair: list[str]) -> Arrays:
    meshes = np.meshgrid(*(_grid(settings, name) for name in pair))
    return {name: mesh.ravel() for name, mesh in zip(pair, meshes, strict=True)}


def _map_runs(settings: SweepSettings, given: Given, rows: range) -> Arrays:
    outputs = np.full((len(settings.outputs), len(rows)), np.nan)
    if len(pair := _chosen(settings, given)[1]) == 2:
        values = take(_mesh(settings, pair), slice(rows.start, rows.stop))
        if runs := len(values[pair[0]]):
            outputs[:, :runs] = _outputs(settings, values, runs, given.n_jobs)
    return {"outputs": outputs}


def _map(settings: SweepSettings, pair: list[str], outputs: np.ndarray) -> pd.DataFrame:
    columns = ["x_parameter", "x", "y_parameter", "y", "value"]
    if len(pair) < 2:
        return stack("output", {}, columns)
    x, y = _mesh(settings, pair).values()
    tables = {
        output: pd.DataFrame(dict(zip(columns, (pair[0], x, pair[1], y, value), strict=True)))
        for output, value in zip(settings.outputs, outputs[:, : len(x)], strict=True)
    }
    return stack("output", tables)


def _chance_runs(settings: SweepSettings, given: Given, rows: range) -> Arrays:
    """Evaluate the conditions for items that are ordered by map point and then by sampled run.

    The result is 1 where a condition holds, 0 where it does not, and -1 where it has no value.
    """
    conditions = settings.model.conditions(settings.outputs)
    point, run = np.divmod(np.arange(rows.start, rows.stop), settings.runs)
    held = np.zeros((len(conditions), len(rows)), dtype=np.int8)
    if len(pair := _chosen(settings, given)[1]) == 2:
        mesh = _mesh(settings, pair)
        if (on_map := point < len(mesh[pair[0]])).any():
            values = take(given.lhs, run[on_map]) | take(mesh, point[on_map])
            outputs = _outputs(settings, values, int(on_map.sum()), given.n_jobs)
            outputs = outputs[list(map(settings.outputs.index, conditions))]
            held[:, on_map] = np.where(np.isnan(outputs), -1, outputs == 1)
    return {"held": held}


def _with_chances(settings: SweepSettings, table: pd.DataFrame, held: np.ndarray) -> pd.DataFrame:
    """Replace each condition's value on the map by its probability, with an interval."""
    for name, results in zip(settings.model.conditions(settings.outputs), held, strict=True):
        rows = table.index[table["output"] == name]
        results = results.reshape(-1, settings.runs)[: len(rows)]
        chances = pd.DataFrame(
            [
                proportion(count, settings.runs, settings.joint.ess_fraction)
                for count in (results == 1).sum(axis=1)
            ]
        )
        table.loc[rows, ["value", "low", "high"]] = chances[["share", "low", "high"]].to_numpy()
        table.loc[rows, "undefined"] = (results < 0).sum(axis=1)
    return table
