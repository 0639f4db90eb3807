"""Checking files of posterior draws against a model, and finding what their rows are worth."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hatgsa.errors import InputError, Mistake, Problem, shorten
from hatgsa.files import checksum
from hatgsa.model.model import Model
from hatgsa.model.parameter import Parameter
from hatgsa.reading.draws.files import mistakes_in, read_draws
from hatgsa.sampling.chains import inflation
from hatgsa.sampling.joint import Draws
from hatgsa.study.draw_columns import match_columns

_CHAIN = re.compile(r"\.?(chain|walker)s?([_. ]?(id|no|number|index)|__)?", re.IGNORECASE)
_ITERATION = re.compile(r"\.?(iteration|iter|draw|step|sample)(__)?", re.IGNORECASE)
_SAMPLER_COLUMNS = re.compile(
    rf"|.*__|{_CHAIN.pattern}|{_ITERATION.pattern}|Unnamed: 0|\(.*\)", re.IGNORECASE
)
_WEIGHTS = re.compile(r"\.?(log_?)?weights?", re.IGNORECASE)


@dataclass(frozen=True)
class Fit:
    """What a study's files of draws hold.

    Attributes:
        draws: The study's record of the files.
        values: The values of every matched column, including any that is constant.
        has_duplicate_file: Whether two of the files of draws are the same.
        like_an_optimiser: The files whose log density only ever rises.
    """

    draws: Draws
    values: dict[str, np.ndarray]
    has_duplicate_file: bool
    like_an_optimiser: list[Path]


def read_fit(paths: Sequence[Path], model: Model) -> Fit:
    tables, indexes = read_draws(paths)
    first = next(iter(tables))
    columns, parts, orders = dict[str, str](), [], []
    for path, table in tables.items():
        with mistakes_in(path):
            matched, unmatched = _match(table, model)
            columns = columns or matched
            if matched != columns:
                raise Mistake(f"has other parameters than {first.name}")
            parts.append(
                {x: _numbers(table, column, model.parameters[x]) for x, column in columns.items()}
            )
        orders.append(_sampling_order(table[unmatched]))
    values = {
        name: np.concatenate([part[name] for part in parts])
        for name in model.parameters
        if name in columns
    }
    if not (varied := [name for name, x in values.items() if len(x) and np.ptp(x)]):
        raise InputError(Problem("has no parameter that varies", file=str(first)))
    as_sampled = [
        np.column_stack([part[name][order] for name in varied])
        for part, order in zip(parts, orders, strict=True)
    ]
    checksums = {path: checksum(path) for path in (*tables, *indexes)}
    draws = Draws(
        files={str(path.absolute()): digest for path, digest in checksums.items()},
        columns={name: columns[name] for name in varied},
        rows=len(values[varied[0]]),
        inflation=round(inflation(*as_sampled), 6),
        left=[column for column in unmatched if not _SAMPLER_COLUMNS.fullmatch(column)],
    )
    digests = [checksums[path] for path in paths if path in tables]
    climbing = [path for path, table in tables.items() if _only_climbs(table)]
    return Fit(draws, values, len(set(digests)) < len(digests), climbing)


def _match(table: pd.DataFrame, model: Model) -> tuple[dict[str, str], list[str]]:
    """Return the column of each parameter that has one, and the other columns."""
    names, spec = list(model.parameters), model.spec
    matches = match_columns(table.columns, names, [*spec.define, *spec.compartments, *spec.outputs])
    used = {column for columns in matches.values() for column in columns}
    unmatched = [column for column in table.columns if column not in used]
    if weights := list(filter(_WEIGHTS.fullmatch, unmatched)):
        hint = "resample the rows by them first, and drop that column"
        raise Mistake(f"has weights, in '{weights[0]}'", hint)
    if not matches:
        named = [x for x in unmatched if not _SAMPLER_COLUMNS.fullmatch(x)] or unmatched
        hint = (
            f"its columns start {shorten(', '.join(named), 60)}; the model has "
            f"{shorten(', '.join(names), 60)}"
        )
        raise Mistake("has no column that is a parameter of the model", hint)
    if twice := [name for name, columns in matches.items() if len(columns) > 1]:
        raise Mistake(f"has more than one column for '{twice[0]}'")
    return {name: column for name, (column,) in matches.items()}, unmatched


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
                f"{table.index.name} {table.index[wrong][0]}"
                if table.index.name
                else f"draw {wrong.argmax() + 1}"
            )
            cell = table[column].iloc[wrong.argmax()]
            raise Mistake(
                f"in {where}, {column} {what} ({'empty' if pd.isna(cell) else shorten(str(cell))})"
            )
    return values


def _sampling_order(labels: pd.DataFrame) -> np.ndarray:
    """Return the order of the rows by chain and then iteration, as far as the columns give them."""
    columns = list(labels.items())
    keys = [pd.factorize(x)[0] for name, x in columns if _CHAIN.fullmatch(str(name))]
    for name, x in columns:
        is_iteration = _ITERATION.fullmatch(str(name)) and x.dtype.kind in "iuf"
        # An iteration that comes twice belongs to chains that no column tells apart.
        if is_iteration and not pd.MultiIndex.from_arrays([*keys, x]).has_duplicates:
            keys.append(x.to_numpy())
            break
    return np.lexsort([np.arange(len(labels)), *keys[::-1]])


def _only_climbs(table: pd.DataFrame) -> bool:
    """Tell whether Stan's log density rises and never falls, as when an optimiser wrote it."""
    if list(table).count("lp__") != 1:
        return False
    steps = np.diff(pd.to_numeric(table["lp__"], errors="coerce").to_numpy(dtype=float))
    return bool((steps >= 0).all() and (steps > 0).sum() > len(steps) / 2)
