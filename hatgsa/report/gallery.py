"""Which figures a study gets."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from hatgsa.indices.drivers import by_influence
from hatgsa.report import canvas, control_figures, course_figures, index_figures
from hatgsa.report.names import figure_name, peaked_quantities
from hatgsa.tables import Tables, rows_of

Drawings = dict[str, Callable[[], Figure | None]]

_MOST_PANELS = 24


def draw_all(
    tables: Tables, runs: pd.DataFrame, settings: Mapping[str, Any], options: set[str], n_jobs: int
) -> dict[str, bytes]:
    """Every figure's files, by name."""
    unit = settings["time_unit"]
    unit = f"{unit}s" if unit in ("hour", "day", "week", "month", "year") else unit
    time_label = canvas.label(f"Time ({unit})" if unit else "Time")
    drawings = _indices(tables, runs, settings["outputs"], settings["parameters"])
    if "time_course" in options:
        drawings |= _time_courses(tables, settings, time_label)
    if "sweeps" in options:
        swept = tables["sweeps"]["parameter"].unique().tolist()
        for name in swept:
            part = rows_of(tables["sweeps"], parameter=name)
            drawings[figure_name("sweep", name, swept)] = partial(course_figures.sweep, part, name)
        drawings["map"] = partial(course_figures.sweep_map, tables["sweep_map"])
    if "control" in options:
        drawings |= _control(tables, settings["parameters"], time_label)
    work = (delayed(_draw)(drawing, settings["dpi"]) for drawing in drawings.values())
    canvas.offer_light_font()
    drawn = Parallel(n_jobs, backend="multiprocessing", max_nbytes=None)(work)
    return {
        f"{name}.{suffix}": content
        for name, files in zip(drawings, drawn, strict=True)
        for suffix, content in files.items()
    }


def _draw(drawing: Callable[[], Figure | None], dpi: int) -> dict[str, bytes]:
    with canvas.house_style():
        figure = drawing()
        return {} if figure is None else canvas.render(figure, dpi)


def _indices(tables: Tables, runs: pd.DataFrame, outputs: list[str], most: int) -> Drawings:
    drawings: Drawings = {
        "distributions": partial(index_figures.distributions, runs[outputs], tables["uncertainty"]),
        "convergence": partial(index_figures.convergence, tables["convergence_sobol"]),
    }
    for output in outputs:
        prcc, sobol, pairs, elasticity = (
            rows_of(tables[name], output=output)
            for name in ("prcc", "sobol", "sobol_s2", "elasticity")
        )
        leading = by_influence(prcc, sobol).dropna().index[:4].tolist()
        by_kind: Drawings = {
            "prcc": partial(index_figures.tornado, prcc, output, most),
            "sobol": partial(index_figures.first_and_total, sobol, output, most),
            "interactions": partial(index_figures.interactions, pairs, sobol, output, most),
            "elasticity": partial(
                index_figures.elasticities, elasticity, set(prcc["parameter"]), output, most
            ),
            "scatter": partial(index_figures.scatter, runs[[*leading, output]], leading, output),
        }
        drawings |= {
            figure_name(kind, output, outputs): drawing for kind, drawing in by_kind.items()
        }
    return drawings


def _time_courses(tables: Tables, settings: Mapping[str, Any], time_label: str) -> Drawings:
    course, compartments = tables["time_course"], settings["compartments"]
    peaked = peaked_quantities(tables)
    outputs = [name for name in peaked if name not in compartments]
    drawings: Drawings = {
        "courses-outputs": partial(
            course_figures.courses, course, outputs[:_MOST_PANELS], time_label
        ),
        "peaks": partial(
            index_figures.index_grid,
            tables["peak_sobol"],
            "output",
            "ST",
            "What drives the peaks",
            settings["parameters"],
        ),
    }
    for page, first in enumerate(range(0, len(compartments), _MOST_PANELS), start=1):
        some = compartments[first : first + _MOST_PANELS]
        drawings[f"courses-compartments-{page}"] = partial(
            course_figures.courses, course, some, time_label
        )
    shown, totals = outputs or peaked[:4], tables["time_sobol"]
    totals = totals[totals["quantity"].isin(shown)].groupby("parameter", sort=False)["ST"].mean()
    ranked = totals.sort_values(ascending=False, kind="stable").index
    order = list(dict.fromkeys([*ranked, *tables["time_prcc"]["parameter"].unique()]))
    for name in shown:
        prcc, sobol = (
            rows_of(tables[table], quantity=name) for table in ("time_prcc", "time_sobol")
        )
        drawing = partial(course_figures.indices_over_time, prcc, sobol, name, time_label, order)
        drawings[figure_name("over-time", name, peaked)] = drawing
    return drawings


def _control(tables: Tables, most: int, time_label: str) -> Drawings:
    schedules, spread, ranking, prcc = (
        tables[f"control_{name}"] for name in ("schedules", "uncertainty", "ranking", "prcc")
    )
    return {
        "control-schedules": partial(control_figures.schedules, schedules, time_label),
        "control-costs": partial(control_figures.costs, spread),
        "control-effectiveness": partial(control_figures.cost_effectiveness, ranking),
        "control-prcc": partial(
            index_figures.index_grid, prcc, "strategy", "prcc", "Burden averted", most
        ),
    }
