"""Matching the columns of a file of posterior draws to a model's parameters."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hatgsa.algebra.levels import families
from hatgsa.errors import InputError, Mistake, Problem, shorten
from hatgsa.files import checksum
from hatgsa.model.model import Model
from hatgsa.model.parameter import Parameter
from hatgsa.model.spellings import parameter_name
from hatgsa.reading.draws import read_draws
from hatgsa.sampling.chains import inflation
from hatgsa.sampling.joint import Draws

_SAMPLER_COLUMNS = re.compile(r"|.*__|\.?(chain|iteration|iter|draw|sample)|Unnamed: 0|\(.*\)")
_WEIGHTS = re.compile(r"\.?(log_?)?weights?", re.IGNORECASE)


def _split_column_name(column: str) -> tuple[str, list[str]]:
    """Return a column's name and indices. beta.1.2, beta[1, 2] and R's beta.1.2. give the same."""
    match = re.fullmatch(r"([^.\[]+)(?:\[(.*)\]|\.(.*?)\.?)", column)
    if not match:
        return column, []
    return match[1], [
        x.strip() for x in (match[2].split(",") if match[2] else (match[3] or "").split("."))
    ]


def match_columns(columns: Iterable[str], parameters: Sequence[str]) -> dict[str, list[str]]:
    """Return the columns that match each parameter.

    A column gives a level by its name or its position. Positions count from 1, or from 0 if any
    column uses a 0.
    """
    matches: dict[str, list[str]] = {}
    known, parts = (
        families(parameters),
        [(column, *_split_column_name(column)) for column in columns],
    )
    for column, name, indices in parts:
        name = parameter_name(name, parameters)
        levels = [_split_column_name(member)[1] for member in known.get(name, ())]
        if not levels or len(indices) != len(levels[0]):
            continue
        seen = [
            other_indices
            for _, other, other_indices in parts
            if other == name and len(other_indices) == len(indices)
        ]
        for axis, index in enumerate(indices):
            labels, used = list(dict.fromkeys(x[axis] for x in levels)), {x[axis] for x in seen}
            if not used <= set(labels) and all(x.isascii() and x.isdigit() for x in used):
                if max(map(int, used)) - ("0" not in used) >= len(labels):
                    raise Mistake(f"has more levels of '{name}' than the model's {len(labels)}")
                indices = [
                    *indices[:axis],
                    labels[int(index) - ("0" not in used)],
                    *indices[axis + 1 :],
                ]
        parameter = f"{name}[{','.join(indices)}]" if indices else name
        if parameter in parameters:
            matches.setdefault(parameter, []).append(column)
    return matches


def _numbers(table: pd.DataFrame, column: str, parameter: Parameter) -> np.ndarray:
    values, (low, high) = (
        pd.to_numeric(table[column], errors="coerce").to_numpy(dtype=float),
        parameter.domain,
    )
    for wrong, what in (
        (~np.isfinite(values), "is not a number"),
        (
            (values != np.round(values)) & (parameter.distribution == "integer"),
            "is not a whole number",
        ),
        (
            (values < low) | (values > high),
            f"is outside the parameter's domain, {low:g} to {high:g}",
        ),
    ):
        if wrong.any():
            where = (
                f"line {table.index[wrong][0]}"
                if table.index.name == "line"
                else f"draw {wrong.argmax() + 1}"
            )
            cell = table[column].iloc[wrong.argmax()]
            raise Mistake(
                f"in {where}, {column} {what} ({'empty' if pd.isna(cell) else shorten(str(cell))})"
            )
    return values


def read_fit(paths: Sequence[Path], model: Model) -> tuple[Draws, dict[str, np.ndarray]]:
    """Return the study's record of the files, and the values of every matched column."""
    names, parts, first = list(model.parameters), [], dict[str, list[str]]()
    for path in paths:
        table = read_draws(path)
        try:
            matches = match_columns(table.columns, names)
            first = first or matches
            unmatched = [
                x for x in table.columns if not any(x in columns for columns in matches.values())
            ]
            if weights := list(filter(_WEIGHTS.fullmatch, unmatched)):
                raise Mistake(
                    f"has weights, in '{weights[0]}'",
                    "resample the rows by them first, and drop that column",
                )
            if not matches:
                hint = (
                    f"its columns start {shorten(', '.join(unmatched), 60)}; the model has "
                    f"{shorten(', '.join(names), 60)}"
                )
                raise Mistake("has no column that is a parameter of the model", hint)
            if twice := [name for name, columns in matches.items() if len(columns) > 1]:
                raise Mistake(f"has more than one column for '{twice[0]}'")
            if matches != first:
                raise Mistake(f"has other parameters than {paths[0].name}")
            parts.append(
                {
                    x: _numbers(table, column, model.parameters[x])
                    for x, (column,) in matches.items()
                }
            )
        except Mistake as mistake:
            raise InputError(Problem(str(mistake), mistake.hint, str(path))) from None
    values = {
        name: np.concatenate([part[name] for part in parts]) for name in names if name in first
    }
    if not (varied := [name for name, x in values.items() if len(x) and np.ptp(x)]):
        raise InputError(Problem("has no parameter that varies", file=str(paths[0])))
    draws = Draws(
        files={str(path.absolute()): checksum(path) for path in paths},
        columns={name: first[name][0] for name in varied},
        rows=len(values[varied[0]]),
        inflation=round(inflation(np.column_stack([values[name] for name in varied])), 6),
        left=[column for column in unmatched if not _SAMPLER_COLUMNS.fullmatch(column)],
    )
    return draws, values
