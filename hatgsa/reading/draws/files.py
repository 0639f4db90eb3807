"""Recognising the format of each file of draws, and reading it as a table."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from pyarrow import ArrowException, parquet

from hatgsa import limits
from hatgsa.algebra.levels import stem
from hatgsa.errors import InputError, Mistake, Problem, shorten
from hatgsa.reading.draws import coda
from hatgsa.reading.draws.delimited import read_delimited
from hatgsa.reading.draws.netcdf import read_netcdf, refuse_too_many_values
from hatgsa.reading.text import decode, read_bytes, refuse_larger

_CHAINS = (".chain", "chain", "chain__")
_UNREADABLE = {  # These formats are recognised by their first bytes.
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "a compressed file",
    (b"PK\3\4", b"\xd0\xcf\x11\xe0"): "a workbook or an archive",
    (b"CDF\1", b"CDF\2", b"CDF\5"): "a classic netCDF file",
    (b"RDX",): "an R workspace",
}


def read_draws(paths: Sequence[Path]) -> tuple[dict[Path, pd.DataFrame], list[Path]]:
    """Return a table for each file of draws, and the CODA indexes that are listed or were used.

    A table has a row for each draw, and its cells are not yet checked. If its index has a name,
    such as "line", the index says where each row is in the file.
    """
    for path in paths:
        refuse_larger(path, limits.DRAWS_FILE_BYTES)
    listed = [path for path in paths if coda.is_index(path)]
    if len(listed) == len(paths):
        hint = "list the files of its chains, as in `draws: [CODAchain1.txt, CODAchain2.txt]`"
        raise InputError(Problem("is a CODA index, which holds no draws", hint, str(paths[0])))
    tables, indexes = {}, list(listed)
    for path in (path for path in paths if path not in listed):
        with mistakes_in(path):
            table, index = _read_file(path, listed)
        if index and index not in indexes:
            indexes.append(index)
        table.columns = [_name(column) for column in table.columns]
        chain = next((name for name in _CHAINS if list(table).count(name) == 1), None)
        tables[path] = table.sort_values(chain, kind="stable") if chain else table
    return tables, indexes


@contextmanager
def mistakes_in(path: Path) -> Iterator[None]:
    """Attach the file to any mistake raised in the block."""
    try:
        yield
    except Mistake as mistake:
        raise InputError(Problem(str(mistake), mistake.hint, str(path))) from None


def _read_file(path: Path, indexes: Sequence[Path]) -> tuple[pd.DataFrame, Path | None]:
    """Return the file's table, and its index if it is a CODA chain."""
    raw = read_bytes(path, {b"": limits.DRAWS_FILE_BYTES})
    for starts, kind in _UNREADABLE.items():
        if raw.startswith(starts):
            raise Mistake(
                f"is {kind}, which is not a format of draws that can be read", "save them as CSV"
            )
    try:
        if raw.startswith(b"PAR1"):
            return _read_parquet(raw), None
        if raw.startswith(b"\x89HDF"):
            return read_netcdf(raw), None
        text = decode(raw, str(path))[0]
        if coda.is_chain(text):
            index = coda.index_of(path, indexes)
            return coda.read_chain(text, index), index
        return read_delimited(text), None
    except (InputError, Mistake):
        raise
    except (ValueError, OSError, KeyError, ArrowException) as error:
        raise Mistake(f"cannot be read as draws: {shorten(str(error), 120)}") from None


def _read_parquet(raw: bytes) -> pd.DataFrame:
    size = parquet.read_metadata(io.BytesIO(raw))
    refuse_too_many_values(size.num_rows * size.num_columns)
    table = pd.read_parquet(io.BytesIO(raw))
    # A table that comes from xarray has the chain and the draw in its index.
    labels = [name for name in table.index.names if name and name not in table.columns]
    return (table.reset_index(labels) if labels else table).reset_index(drop=True)


def _name(column: Any) -> str:
    """Return a column's name, also from ArviZ's form ('posterior', 'beta[0]', 'child')."""
    if not (name := str(column).strip()).startswith("('"):
        return name
    words = ["".join(x) for x in re.findall(r"'([^']*)'|(?<![\w.])(\d+)(?=[,)])", name)]
    first, *levels = (words[1:] if words[:1] == ["posterior"] else words) or [""]
    if levels and "[" not in first:
        return name  # It belongs to a group other than the posterior.
    return f"{stem(first)}[{','.join(levels)}]" if levels else stem(first)
