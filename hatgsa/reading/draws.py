"""Files of draws from a fit, as Stan, R and ArviZ write them."""

import io
import re
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from pyarrow import csv

from hatgsa import limits
from hatgsa.algebra.levels import stem
from hatgsa.errors import InputError, Problem, shorten
from hatgsa.reading.text import decode, is_comment, read_bytes

_CHAINS = (".chain", "chain", "chain__")


def read_draws(path: Path) -> pd.DataFrame:
    """Return a row for each draw, in the order of the chains. The cells are not yet checked."""

    def refuse(message: str, hint: str = "") -> NoReturn:
        raise InputError(Problem(message, hint, str(path)))

    raw = read_bytes(path, {b"": limits.DRAWS_FILE_BYTES})
    try:
        if raw.startswith(b"PAR1"):
            table = pd.read_parquet(io.BytesIO(raw))
        elif raw.startswith(b"\x89HDF"):
            table = _netcdf(raw, refuse)
        elif raw.startswith((b"PK\3\4", b"\x1f\x8b", b"CDF", b"RDX")):
            refuse("is not a format of draws that can be read", "save them as CSV")
        else:
            table = _text(decode(raw, str(path))[0], refuse)
    except (ValueError, OSError, KeyError) as error:
        if isinstance(error, InputError):
            raise
        refuse(f"cannot be read as draws: {shorten(str(error).strip(), 120)}")
    table.columns = [_name(column) for column in table.columns]
    chain = next((name for name in _CHAINS if list(table).count(name) == 1), None)
    return table.sort_values(chain, kind="stable") if chain else table


def _name(column: Any) -> str:
    """Return a column's name, also from ArviZ's form ('posterior', 'beta[0]', 'child')."""
    if not (name := str(column).strip()).startswith("('"):
        return name
    words = ["".join(x) for x in re.findall(r"'([^']*)'|(?<![\w.])(\d+)(?=[,)])", name)]
    first, *levels = (words[1:] if words[:1] == ["posterior"] else words) or [""]
    if levels and "[" not in first:
        return name  # It belongs to a group other than the posterior.
    return f"{stem(first)}[{','.join(levels)}]" if levels else stem(first)


def _text(text: str, refuse: Callable[..., NoReturn]) -> pd.DataFrame:
    lines = text.split("\n")
    comments = "\n".join(line for line in lines if is_comment(line))
    rows = [i for i, line in enumerate(lines) if line.strip(" \t,;") and not is_comment(line)]
    if len(rows) < 2:
        refuse("holds no draws")
    header, *rows = rows
    # CmdStan may save its warm-up above this comment, and starts a variational fit with its mean.
    adapted = next((i for i, x in enumerate(lines) if x.startswith("# Adaptation terminated")), 0)
    rows = [i for i in rows if i > adapted]
    if "method = variational" in comments:
        rows = rows[1:]
    if not adapted and re.search(r"save_warmup ?= ?(1|true)", comments):
        refuse("holds warm-up draws, and does not mark where they end", "save it without them")
    first = re.sub(r'"[^"]*"|\[[^\]]*\]', "x", lines[header])
    sep = next((x for x in "\t;," if x in first), None) or (" " if " " in first.strip() else ",")
    # A comma between brackets, as in M[1,2], is part of a name even where it is not quoted.
    names = re.findall(rf'((?:"[^"]*"|\[[^\]]*\]|[^{sep}])*){sep}', lines[header].strip(" ") + sep)
    body = "\n".join(lines[i] for i in rows)
    body = re.sub(r"(?m)^ +| +$|(?<= ) +", "", body) if sep == " " else body
    table = csv.read_csv(
        io.BytesIO(f"{body}\n".encode()),
        csv.ReadOptions(autogenerate_column_names=True, use_threads=False, block_size=2**24),
        csv.ParseOptions(delimiter=sep),
        csv.ConvertOptions(decimal_point="," if sep in ";\t" and "," in body else "."),
    ).to_pandas()
    names = [name.strip().strip('"') for name in names if name or sep != " "]
    labels = table.iloc[:, 0]
    if table.shape[1] == len(names) + 1 and labels.is_unique and labels.dtype.kind != "f":
        names.insert(0, "")  # R's write.table puts no heading over its row names.
    if table.shape[1] != len(names):
        refuse(f"has {len(names)} headings, but rows of {table.shape[1]} cells")
    return table.set_axis(names, axis=1).set_axis([i + 1 for i in rows]).rename_axis("line")


def _netcdf(raw: bytes, refuse: Callable[..., NoReturn]) -> pd.DataFrame:
    try:
        import h5netcdf
    except ImportError:
        refuse("is a netCDF file, which needs h5netcdf", "install hatgsa with its extra `arviz`")
    columns = {}
    with h5netcdf.File(io.BytesIO(raw), "r", decode_vlen_strings=True) as file:
        if "posterior" not in file.groups:
            refuse("has no group `posterior`", "save it with ArviZ's to_netcdf")
        variables = file["posterior"].variables
        for name, variable in variables.items():
            if variable.dimensions[:2] != ("chain", "draw"):
                continue
            if 8 * np.prod(variable.shape, dtype=float) > limits.DRAWS_FILE_BYTES:
                refuse(
                    f"holds more of '{shorten(name)}' than the limit of "
                    f"{limits.DRAWS_FILE_BYTES:,} bytes"
                )
            sizes = zip(variable.dimensions[2:], variable.shape[2:], strict=True)
            levels = [variables[x][:] if x in variables else range(size) for x, size in sizes]
            values = variable[:].reshape(variable.shape[0] * variable.shape[1], -1)
            for place, draws in zip(product(*levels), values.T, strict=True):
                columns[f"{name}[{','.join(map(str, place))}]" if place else name] = draws
    return pd.DataFrame(columns)
