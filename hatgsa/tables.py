"""Result tables on disk, as tidy CSV in which text stays text."""

import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hatgsa.files import atomic

Tables = Mapping[str, pd.DataFrame]

_TEXT = """
output parameter partner quantity note method other event status scipy_status reason design
scenario check verdict detail remedy topic finding kind printed unit description source
distribution arguments strategy control standing compared_with equilibrium stability into from
formula extreme study model leaders warnings x_parameter y_parameter negative
question compartment population members exits cause subject basis raises lowers term
condition file if_low if_high setup
"""
TEXT_COLUMNS = frozenset(_TEXT.split())
_FLAGS = frozenset(("varied", "monotone", "same_leader", "converged", "against_r0"))
_SPREADSHEET_FORMULA = re.compile(r"'*\s*[-=+@]")
_NUMBER = re.compile(r"[-+]?[0-9.]+([eE][-+]?[0-9]+)?")


def _as_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    if isinstance(cell, str) and _SPREADSHEET_FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def _as_typed(cell: str) -> str:
    """Remove the apostrophe that `_as_text` added."""
    return cell[1:] if cell[:1] == "'" and _SPREADSHEET_FORMULA.match(cell) else cell


def _to_csv(table: pd.DataFrame, target: Path | io.StringIO) -> None:
    texts = {name: table[name].map(_as_text) for name in table.columns if name in TEXT_COLUMNS}
    table.assign(**texts).to_csv(target, index=False, float_format="%.12g", lineterminator="\n")


def write_table(path: Path, table: pd.DataFrame) -> None:
    with atomic(path) as draft:
        _to_csv(table, draft)


def as_stored(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table as it would be read back from its file, with 12 significant digits."""
    _to_csv(table, text := io.StringIO())
    text.seek(0)
    return read_table(text)


def read_table(path: Path | io.StringIO) -> pd.DataFrame:
    """Read a stored table. An empty cell is NaN among numbers and "" in text, and "NA" is text."""
    table = pd.read_csv(path, dtype=object, keep_default_na=False)

    def typed(name: str, cells: np.ndarray) -> object:
        if name in TEXT_COLUMNS:
            return pd.Series(list(map(_as_typed, cells)), dtype=object)
        if name in _FLAGS:
            return cells == "True"
        return pd.to_numeric(np.where(cells == "", np.nan, cells))

    return pd.DataFrame(
        {x: typed(x, cells) for x, cells in zip(table, table.to_numpy().T, strict=True)}
    )


class LazyTables(Tables):
    """Tables by name, each of which is loaded or computed when it is first used."""

    def __init__(self, names: Iterable[str], get: Callable[[str], pd.DataFrame]) -> None:
        self._names, self._get = list(names), cache(get)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._names:
            raise KeyError(name)
        return self._get(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def stored_tables(files: Iterable[Path]) -> Tables:
    paths = {file.stem: file for file in files}
    return LazyTables(paths, lambda name: read_table(paths[name]))


def stack(key: str, parts: Mapping[Any, pd.DataFrame], columns: Sequence[str] = ()) -> pd.DataFrame:
    """Concatenate tables, with each one's name in a first column called `key`.

    `columns` selects the other columns, and is needed if there may be no parts.
    """
    filled = [part.assign(**{key: name}) for name, part in parts.items() if len(part)]
    columns = [key, *(columns or next(iter(parts.values())).columns)]
    return (
        pd.concat(filled, ignore_index=True)[columns] if filled else pd.DataFrame(columns=columns)
    )


def rows_of(table: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    """Return the rows that have these values in these columns."""
    for column, value in wanted.items():
        table = table[table[column] == value]
    return table
