"""The CODA files that JAGS and BUGS write.

A chain's file has two columns, the iteration and the value, with one variable after another. The
index, which all chains share, gives each variable's name and its first and last row.
"""

import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hatgsa import limits
from hatgsa.errors import InputError, Mistake, shorten
from hatgsa.reading.text import decode, read_bytes

_CHAIN_ROW = re.compile(r"\s*[0-9]+[ \t]+[-+]?[0-9.]+([eE][-+]?[0-9]+)?[ \t]*\n")
_INDEX_ROW = re.compile(r'\s*"?([^\W\d][\w.]*(?:\[[^\]]*\])?)"?\s+([0-9]+)\s+([0-9]+)\s*')


def is_chain(text: str) -> bool:
    return bool(_CHAIN_ROW.match(text))


def is_index(path: Path) -> bool:
    return bool(_read_index(path))


def _read_index(path: Path) -> list[tuple[str, int, int]]:
    """Return each variable's name, first row and last row, or nothing if it is not an index."""
    try:
        if not path.is_file() or path.stat().st_size > limits.CODA_INDEX_BYTES:
            return []
        text = decode(read_bytes(path, {b"": limits.CODA_INDEX_BYTES}), str(path))[0]
    except (InputError, OSError):
        return []
    variables = []
    for line in filter(str.strip, text.split("\n")):
        if not (row := _INDEX_ROW.fullmatch(line)):
            return []
        variables.append((row[1], int(row[2]), int(row[3])))
    return variables


def index_of(chain: Path, listed: Sequence[Path]) -> Path:
    """Return a chain's index: the only one listed, or else the one that is named like the chain."""
    if len(listed) == 1:
        return listed[0]
    prefix = re.sub(r"(?i)[-_. ]*(chain)?[-_. ]*[0-9]*$", "", chain.stem)
    # The index of run1.out is run1.ind or run1index.txt, and that of runchain1.txt is runindex.txt.
    for start in map(re.escape, (chain.stem, prefix)):
        name = re.compile(rf"{start}([-_. ]*index(\.\w+)?|\.ind)", re.IGNORECASE)
        for path in listed or sorted(chain.parent.iterdir()):
            if path.parent == chain.parent and name.fullmatch(path.name) and is_index(path):
                return path
    raise Mistake(
        "has no headings, and is like a CODA chain whose index is missing",
        f"put {prefix}index.txt beside it, or list its index in `draws` too; for a table, add a "
        "row of names",
    )


def read_chain(text: str, index: Path) -> pd.DataFrame:
    """Return a row for each iteration and a column for each variable."""
    rows = pd.read_csv(io.StringIO(text), sep=r"\s+", header=None, float_precision="round_trip")
    variables = _read_index(index)
    if (expected := max(last for _, _, last in variables)) != len(rows):
        raise Mistake(
            f"has {len(rows):,} rows, but its index {index.name} describes {expected:,}",
            "use the index that was saved with this chain",
        )
    blocks = [rows[first - 1 : last] for _, first, last in variables]
    names, iterations = [name for name, _, _ in variables], blocks[0][0].to_numpy()
    for name, block in zip(names, blocks, strict=True):
        if not np.array_equal(block[0], iterations):
            raise Mistake(
                f"has '{shorten(name)}' at other iterations than '{shorten(names[0])}', according "
                f"to {index.name}",
                "save only variables that were monitored together, with the same thinning",
            )
    table = pd.DataFrame({i: block[1].to_numpy() for i, block in enumerate(blocks)})
    return table.set_axis(names, axis=1).set_axis(pd.Index(iterations, name="iteration"))
