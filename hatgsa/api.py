"""The Python interface."""

import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hatgsa.dynamics.checks.baseline import check_baseline
from hatgsa.dynamics.engine import Engine
from hatgsa.errors import InputError, Problem, suggest
from hatgsa.indices.prcc import prcc_table
from hatgsa.model.build import build_model, model_from, read_model
from hatgsa.model.model import Model
from hatgsa.model.schema import ModelSpec
from hatgsa.model.spellings import parameter_name
from hatgsa.reading.document import data_document
from hatgsa.reasons import STATUSES
from hatgsa.report.page import render
from hatgsa.report.phrases import number
from hatgsa.steps.admission import check_sample

if TYPE_CHECKING:
    from hatgsa.results import Results

ModelSource = str | PathLike[str] | Mapping[str, Any]

_STATUSES = pd.Series(STATUSES).array


class LoadedModel:
    """A checked model, as `load_model` gives it. It shows in a notebook, and can be pickled."""

    def __init__(self, model: Model, long_run: bool | None = None) -> None:
        self._model, self._engine = model, Engine(model, long_run)

    def __repr__(self) -> str:
        return f"<hatgsa model {self._model.spec.title or self._model.document.file!r}>"

    def _repr_html_(self) -> str:
        model, rows = self._model, []
        for name, p in model.parameters.items():
            entry = model.spec.parameters[name]
            law = (
                f"{p.distribution}, {number(p.low)} to {number(p.high)}"
                if p.distribution
                else "fixed"
            )
            rows.append((name, number(p.value, 4), entry.unit or "", law, entry.description or ""))
        return render(
            "model.html", title=model.spec.title or "hatgsa model", model=model, rows=rows
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._model.spec.model_dump(exclude_defaults=True),)

    @property
    def compartments(self) -> list[str]:
        """Their names, in the order of the last axis of `simulate`."""
        return self._model.compartments

    @property
    def parameters(self) -> dict[str, float]:
        """The baseline value of each parameter."""
        return {name: parameter.value for name, parameter in self._model.parameters.items()}

    def evaluate(
        self, samples: pd.DataFrame, n_jobs: int = 1, *, reasons: bool = False
    ) -> pd.DataFrame:
        """R0, each output, and the `status` of the long run, for each row of `samples`.

        If every output is timed, the long run is left out and the status is `not_run`.

        Args:
            samples: A row for each run and a column for each parameter to set. The other
                parameters take their baseline.
            n_jobs: The threads that share the runs; -1 takes every core.
            reasons: Add the column `status.reason`, which says why a run failed or has no R0, and
                what grows or dies out in it.

        Returns:
            A table with the index of `samples`. What is undefined is NaN, as R0 is in a model with
                no `infected`.

        Raises:
            InputError: If a column is no parameter, or holds anything but finite numbers.
        """
        samples = _frame(samples)
        outcomes = self._engine.evaluate(self._values(samples), len(samples), n_jobs)
        table = pd.DataFrame(outcomes.outputs.T, samples.index, outcomes.names, copy=False)
        table["status"] = _STATUSES.take(outcomes.status)
        if reasons:
            table["status.reason"] = outcomes.reason_texts()
        return table

    def simulate(
        self, samples: pd.DataFrame, times: ArrayLike, rtol: float = 1e-6, n_jobs: int = 1
    ) -> np.ndarray:
        """Trajectories from the initial values at time 0.

        At the time of a pulse, the state is that before it.

        Args:
            samples: As for `evaluate`.
            times: When to read the state, rising from 0 or later.
            rtol: The solver's relative tolerance, from 1e-13 to 0.1.
            n_jobs: As for `evaluate`.

        Returns:
            An array of shape (runs, times, compartments). A run that cannot be integrated is NaN
                from there on, with a warning.

        Raises:
            InputError: If `samples`, `times` or `rtol` cannot be used.
        """
        samples, grid = _frame(samples), _numbers(times, "times")
        if (
            grid.ndim != 1
            or not len(grid)
            or not np.all(np.isfinite(grid) & (grid >= 0))
            or np.any(np.diff(grid) < 0)
        ):
            raise InputError(
                Problem("must be a list of numbers that rises from 0 or later", key="times")
            )
        if not 1e-13 <= rtol <= 0.1:
            raise InputError(Problem("must lie between 1e-13 and 0.1", key="rtol"))
        states = self._engine.trajectories.simulate(
            self._values(samples), len(samples), grid, rtol, n_jobs
        ).states
        if failed := int(np.isnan(states[:, -1, 0]).sum()):
            warnings.warn(
                f"{failed} of {len(samples)} runs could not be integrated",
                RuntimeWarning,
                stacklevel=2,
            )
        return states

    def _values(self, samples: pd.DataFrame) -> dict[str, np.ndarray]:
        known = list(self._model.parameters)
        names = [parameter_name(name, known) for name in samples.columns]
        if names != samples.columns.tolist():
            samples = _frame(samples.set_axis(names, axis="columns"))
        unknown = [
            Problem(
                f"'{name}' is not a parameter of the model",
                suggest(str(name), known),
                key="samples",
            )
            for name in names
            if name not in known
        ]
        if unknown:
            raise InputError(unknown)
        with suppress(TypeError, ValueError):  # all at once, which is quicker
            if np.isfinite(rows := np.ascontiguousarray(samples.to_numpy(float).T)).all():
                return dict(zip(names, rows, strict=True))
        return {name: _column(samples, name) for name in names}


def _restore(entries: dict[str, Any]) -> LoadedModel:
    return LoadedModel(build_model(ModelSpec.model_validate(entries)))


def _frame(samples: Any) -> pd.DataFrame:
    frame = samples if isinstance(samples, pd.DataFrame) else pd.DataFrame(samples)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(Problem(f"has two columns named '{twice}'", key="samples"))
    return frame


def _numbers(values: Any, name: str) -> np.ndarray:
    try:
        return np.ascontiguousarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(Problem("holds something that is not a number", key=name)) from None


def _column(samples: pd.DataFrame, name: Any) -> np.ndarray:
    values = _numbers(samples[name], f"samples[{name!r}]")
    if not np.isfinite(values).all():
        row = samples.index[np.isfinite(values).argmin()]
        raise InputError(Problem(f"is missing or infinite in row {row}", key=f"samples[{name!r}]"))
    return values


def _read(source: ModelSource) -> Model:
    if isinstance(source, Mapping):
        return model_from(data_document(source, "model"))
    if not isinstance(source, str | PathLike):
        hint = "give a built-in name, a path or a dictionary"
        raise InputError(Problem(f"cannot be a {type(source).__name__}", hint, key="model"))
    return read_model(source if isinstance(source, str) else Path(source))


def _checked(
    model: Model, told: Collection[Problem] = (), long_run: bool | None = None
) -> LoadedModel:
    loaded = LoadedModel(model, long_run)
    check_baseline(loaded._engine)
    for warning in dict.fromkeys(model.document.warnings):
        if warning not in told:
            warnings.warn(str(warning), stacklevel=3)
    return loaded


def load_model(source: ModelSource) -> LoadedModel:
    """Read and check a model. What is doubtful in it gives a warning.

    Args:
        source: A built-in name, the path of a model file, or a dictionary with the keys of one.

    Returns:
        The model, to run on samples of your own or to pass to `analyse`.

    Raises:
        InputError: With every mistake found.
    """
    return _checked(_read(source))


def analyse(
    model: ModelSource | LoadedModel, *, n_jobs: int = 1, progress: bool = True, **keys: Any
) -> "Results":
    """A study of a model, with the workflow's numbers.

    It starts no Snakemake and writes no results. Each table is computed when it is first asked
    for, and kept.

    Args:
        model: A built-in name, a path, a dictionary with the keys of a model file, or a loaded
            model.
        n_jobs: The threads that share the runs; -1 takes every core.
        progress: Show the progress of work that lasts, on stderr.
        **keys: Those of a study in a config, such as `seed=2` or `sobol={"samples": 1024}`. Paths
            are relative to the working folder.

    Returns:
        The study's tables, runs and figures.

    Raises:
        InputError: With every mistake in the model or the keys, or if nearly all of a small
            sample fails.
    """
    from hatgsa.assembly.registry import OPTIONS
    from hatgsa.assembly.session import Session
    from hatgsa.results import computed_results
    from hatgsa.study.config import study_of

    if not isinstance(n_jobs, int | np.integer) or n_jobs == 0:
        raise InputError(Problem("must be a whole number other than 0", key="n_jobs"))
    own = model._model if isinstance(model, LoadedModel) else _read(model)
    study = study_of(OPTIONS, own, keys)
    told = own.document.warnings if isinstance(model, LoadedModel) else ()
    loaded = _checked(study.model, told, study.long_run)
    for warning in check_sample(study, loaded._engine):
        warnings.warn(str(warning), stacklevel=2)
    return computed_results(Session(study, int(n_jobs), progress))


def prcc(samples: pd.DataFrame, y: ArrayLike, *, drop_undefined: bool = False) -> pd.DataFrame:
    """The partial rank correlation of `y` with each column of `samples`.

    Args:
        samples: A row for each run and a column for each parameter.
        y: One value for each run, matched by position. It warns if `y` has an index that
            disagrees with that of `samples`.
        drop_undefined: Where `y` has a NaN, use the other runs.

    Returns:
        The columns `parameter`, `prcc`, `low` and `high` (the 95% interval), `p_value`,
            `p_adjusted` (Holm) and `note`. If `y` is constant, or has a NaN and `drop_undefined`
            is off, `note` says so instead.

    Raises:
        InputError: If the lengths differ, or `samples` holds anything but finite numbers.
    """
    samples, values = _frame(samples), _numbers(y, "y")
    if values.shape not in ((len(samples),), (len(samples), 1)):
        raise InputError(
            Problem(f"needs one value for each of the {len(samples)} samples", key="y")
        )
    for name in samples.columns:
        _column(samples, name)
    if isinstance(y, pd.Series | pd.DataFrame) and not y.index.equals(samples.index):
        message = "y is matched to samples by position, but its index differs from theirs"
        warnings.warn(f"{message}; pass y.loc[samples.index] to match by label", stacklevel=2)
    table = prcc_table(samples, values.ravel(), drop_undefined=drop_undefined)
    return table.assign(note=np.array([str(note) for note in table["note"]], dtype=object))
