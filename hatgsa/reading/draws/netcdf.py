"""The posterior in a netCDF file, as ArviZ and xarray write it."""

import io
import math
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from hatgsa import limits
from hatgsa.errors import Mistake

_BYTES_PER_VALUE = 8


def refuse_too_many_values(count: int) -> None:
    """Refuse a compressed file whose values would pass the limit on size once unpacked."""
    if count * _BYTES_PER_VALUE > limits.DRAWS_FILE_BYTES:
        raise Mistake(
            f"is larger than the limit of {limits.DRAWS_FILE_BYTES:,} bytes once it is unpacked",
            "save only the model's parameters, or thin the chains",
        )


def read_netcdf(raw: bytes) -> pd.DataFrame:
    """Return a row for each draw, chain after chain, whatever the order of the dimensions."""
    try:
        import h5netcdf
    except ImportError:
        hint = "install hatgsa with its extra `arviz`"
        raise Mistake("is a netCDF file, which needs h5netcdf", hint) from None
    with h5netcdf.File(io.BytesIO(raw), "r", decode_vlen_strings=True) as file:
        # xarray saves the posterior by itself without a group.
        group = file["posterior"] if "posterior" in file.groups else file
        if not (sampling := _sampling_dimensions(group.variables)):
            if group is file:
                raise Mistake("has no group `posterior`", "save it with ArviZ's to_netcdf")
            raise Mistake("has no dimension `draw` in its group `posterior`")
        drawn = {
            name: variable
            for name, variable in group.variables.items()
            if name not in sampling and not sampling.keys().isdisjoint(variable.dimensions)
        }
        levels = {name: _level_dimensions(x, sampling) for name, x in drawn.items()}
        width = sum(math.prod(size for _, size in x) for x in levels.values())
        refuse_too_many_values(math.prod(sampling.values()) * width)
        columns = {}
        for name, variable in drawn.items():
            labels = [
                group.variables[x][:] if x in group.variables else range(size)
                for x, size in levels[name]
            ]
            values = _by_draw(variable, sampling)
            for place, draws in zip(product(*labels), values.T, strict=True):
                columns[f"{name}[{','.join(map(_label, place))}]" if place else name] = draws
    return pd.DataFrame(columns)


def _label(level: Any) -> str:
    return level.decode() if isinstance(level, bytes) else str(level)


def _sampling_dimensions(variables: Any) -> dict[str, int]:
    """Return the sizes of `chain` and `draw`, or of `sample`, into which ArviZ stacks the two."""
    sizes = {
        dimension: size
        for variable in variables.values()
        for dimension, size in zip(variable.dimensions, variable.shape, strict=True)
    }
    names = ("chain", "draw") if "draw" in sizes else ("sample",)
    return {name: sizes[name] for name in names if name in sizes}


def _level_dimensions(variable: Any, sampling: dict[str, int]) -> list[tuple[str, int]]:
    sizes = zip(variable.dimensions, variable.shape, strict=True)
    return [(name, size) for name, size in sizes if name not in sampling]


def _by_draw(variable: Any, sampling: dict[str, int]) -> np.ndarray:
    """Return the values with shape (draws, levels). They repeat along a missing dimension."""
    values = _unpacked(variable)
    missing = [name for name in sampling if name not in variable.dimensions]
    dimensions = [*missing, *variable.dimensions]
    values = np.broadcast_to(values, (*(sampling[name] for name in missing), *values.shape))
    values = np.moveaxis(values, [dimensions.index(x) for x in sampling], range(len(sampling)))
    return values.reshape(math.prod(sampling.values()), -1)


def _unpacked(variable: Any) -> np.ndarray:
    """Apply the attributes with which netCDF marks missing values and packs numbers."""
    values, attributes = variable[:], variable.attrs
    if values.dtype.kind not in "iuf":
        return values
    if "_FillValue" in attributes and (missing := values == attributes["_FillValue"]).any():
        values = np.where(missing, np.nan, values)
    return values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
