"""Designs and runs on disk, as Parquet files that describe themselves."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from hatgsa.steps.given import STATUS_COLUMNS

if TYPE_CHECKING:
    import pandas as pd


def write_runs(path: Path, columns: Mapping[str, Any], design: Mapping[str, Any]) -> None:
    arrays = {key: _arrow(column) for key, column in columns.items()}
    table = pa.Table.from_arrays(
        list(arrays.values()), list(arrays), metadata={"hatgsa": json.dumps(design)}
    )
    with path.open("wb") as stream:
        pq.write_table(table, stream, use_dictionary=list(STATUS_COLUMNS), write_statistics=False)


def write_frame(path: Path, runs: "pd.DataFrame", design: Mapping[str, Any]) -> None:
    columns = {
        name: x.to_numpy() if x.dtype.kind == "f" else pa.array(x.tolist(), pa.string())
        for name, x in runs.items()
    }
    write_runs(path, columns, design)


def _arrow(column: Any) -> pa.Array:
    """Build the array from its buffer, since pyarrow's converters import pandas, which is slow."""
    if not isinstance(column, np.ndarray):
        return column
    data = pa.py_buffer(np.ascontiguousarray(column))
    return pa.Array.from_buffers(pa.from_numpy_dtype(column.dtype), len(column), [None, data])


def labels(codes: np.ndarray, words: Sequence[str]) -> pa.Array:
    """Return the column `words[codes]`, encoded as a dictionary."""
    encoded = [word.encode() for word in words]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))
    return pa.DictionaryArray.from_arrays(
        _arrow(codes), pa.StringArray.from_buffers(len(words), *buffers)
    )


def read_design(path: Path) -> dict[str, Any]:
    with path.open("rb") as stream:
        return json.loads(pq.ParquetFile(stream).schema_arrow.metadata[b"hatgsa"])


def read_arrow(path: Path, names: Sequence[str] | None = None) -> pa.Table:
    with path.open("rb") as stream:
        return pq.ParquetFile(stream).read(names, use_threads=False)


def read_numbers(path: Path, names: Sequence[str] | None = None) -> dict[str, np.ndarray]:
    table = read_arrow(path, names)
    return {name: np.from_dlpack(table[name].combine_chunks()) for name in table.column_names}
