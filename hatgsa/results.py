"""A study's results in Python, whether they are computed here or were stored by the workflow."""

import json
import os
import threading
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from hatgsa.assembly import registry
from hatgsa.assembly.final_steps import FigureSettings
from hatgsa.assembly.session import Session
from hatgsa.errors import InputError, Problem, suggest
from hatgsa.jobs import parquet
from hatgsa.jobs.receipts import FOLDER, FORMAT_VERSION, receipts_in
from hatgsa.report.blocks import Prose
from hatgsa.report.page import render
from hatgsa.report.phrases import listing
from hatgsa.steps.contract import Analysis
from hatgsa.steps.given import is_kept_whole
from hatgsa.steps.hooks import figure_hooks
from hatgsa.steps.views import Drawings
from hatgsa.tables import Tables, stored_tables

# All computed results share one lock. A session must have one user at a time, and while it works it
# changes the warning filters and matplotlib's settings, which belong to the whole process.
_computing = threading.RLock()


def _renew_lock() -> None:
    """Free a forked process from a lock that a thread of its parent was holding."""
    global _computing
    _computing = threading.RLock()


os.register_at_fork(after_in_child=_renew_lock)


class Figure:
    """One figure, as `Results.figure` gives it. It shows in a notebook."""

    def __init__(self, name: str, files: Mapping[str, bytes]) -> None:
        self.name, self._files = name, files

    def __repr__(self) -> str:
        return f"<hatgsa figure {self.name!r}>"

    def _repr_png_(self) -> bytes | None:
        return self._files.get("png")

    def save(self, path: str | PathLike[str]) -> None:
        """Write it to a file. `savefig` is another name for this.

        Args:
            path: A name that ends with `.png` or `.pdf`, which sets the format.

        Raises:
            InputError: If the name ends otherwise.
        """
        if (suffix := Path(path).suffix[1:].lower()) not in self._files:
            hint = f"end the name with {' or '.join(f'.{kind}' for kind in self._files)}"
            raise InputError(Problem("is not a format that the figure has", hint, str(path)))
        Path(path).write_bytes(self._files[suffix])

    savefig = save  # as in matplotlib


class Results:
    """What `analyse` and `load_results` give.

    `results["sobol"]` is a table, as a DataFrame. `in` and `for` work on the names of the tables.

    Several threads may read it. They take turns, as do threads that compute different studies, so
    use `n_jobs` of `analyse` to work on several cores.
    """

    def __init__(
        self,
        name: str,
        tables: Tables,
        runs: Callable[[], pd.DataFrame],
        figures: Callable[[], Collection[str]],
        figure: Callable[[str], Mapping[str, bytes]],
        stored: bool,
        lock: Callable[[], AbstractContextManager[Any]],
    ) -> None:
        self._name, self._tables, self._stored, self._lock = name, tables, stored, lock
        self._runs, self._figures, self._figure = cache(runs), cache(figures), cache(figure)

    @property
    def tables(self) -> list[str]:
        """The names of the tables."""
        return sorted(name for name in self._tables if not is_kept_whole(name))

    def __getitem__(self, name: str) -> pd.DataFrame:
        """A copy of that table, with the columns of its CSV file.

        An empty cell is NaN among numbers and `""` in text.

        Raises:
            KeyError: If the study has no such table.
        """
        if name not in self:
            raise KeyError(f"this study has no table {name!r}; {suggest(str(name), self.tables)}")
        with self._lock():  # pandas does not promise that even a copy is safe between threads.
            return self._tables[name].copy()

    def __contains__(self, name: object) -> bool:
        return name in self.tables

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    @property
    def runs(self) -> pd.DataFrame:
        """The Latin hypercube: each run's parameters, outputs, `status` and `status.reason`."""
        with self._lock():
            return self._runs().copy()

    @property
    def figures(self) -> list[str]:
        """The names of the figures. After `analyse`, this computes the tables that they show."""
        with self._lock():
            return sorted(self._figures())

    def figure(self, name: str) -> Figure:
        """The figure of that name, such as `sobol-R0`.

        Raises:
            KeyError: If the study has no such figure.
        """
        with self._lock():
            files = self._figure(name)
        if not files:
            raise KeyError(f"this study has no figure {name!r}; {suggest(str(name), self.figures)}")
        return Figure(name, files)

    def __repr__(self) -> str:
        return f"<hatgsa results of {self._name!r}: {len(self.tables)} tables>"

    def _repr_html_(self) -> str:
        """Show the results in a notebook. This starts no work, so only stored findings appear."""
        known = self._stored and "findings" in self
        findings = list(map(Prose, self["findings"]["finding"])) if known else []
        return render("results.html", name=self._name, findings=findings, tables=self.tables)


def computed_results(session: Session) -> Results:
    """Wrap a session, which computes each table or figure when it is first read."""

    def runs() -> pd.DataFrame:
        with session.working():
            session.choose_sizes()
            return session.samples().join(session.results(session.study.outputs))

    def drawings(analysis: Analysis) -> Drawings:
        session.choose_sizes()
        return figure_hooks(analysis).drawings(FigureSettings.of(session.study), session)

    def figure(name: str) -> Mapping[str, bytes]:
        from hatgsa.assembly.gallery import draw_one  # matplotlib is slow to import

        with session.working():
            matches = (by_name[name] for by_name in map(drawings, analyses) if name in by_name)
            drawing = next(matches, None)
            return draw_one(drawing, FigureSettings.of(session.study).dpi) if drawing else {}

    def figures() -> list[str]:
        from hatgsa.report.canvas import house_style

        with session.working(), house_style():
            return [
                name
                for by_name in map(drawings, analyses)
                for name, draw in by_name.items()
                if draw()
            ]

    analyses = registry.named(registry.names_wanted(session.study))
    return Results(
        session.study.name,
        session.tables,
        runs,
        figures,
        figure,
        stored=False,
        lock=lambda: _computing,
    )


def load_results(folder: str | PathLike[str]) -> Results:
    """Open the results that the workflow stored, of any format so far.

    It warns of a file that is missing or was edited since the run.

    Args:
        folder: One study's folder, such as `results/ndondo`.

    Returns:
        The study's tables, runs and figures.

    Raises:
        InputError: If it is no finished study, or is of a later format.
    """
    path = Path(folder).absolute()
    _check_finished(path, str(folder))
    written = (receipt for job, receipt in receipts_in(path).items() if not job.rows)
    if damaged := [file for receipt in written for file in receipt.damaged()]:
        which = listing(file.relative_to(path).as_posix() for file in damaged)
        warnings.warn(f"{folder}: missing or edited since the run: {which}", stacklevel=2)
    pictures = [file for kind in ("png", "pdf") for file in path.glob(f"figures/*.{kind}")]

    def runs() -> pd.DataFrame:
        return parquet.read_arrow(path / "runs/lhs.parquet").to_pandas()

    def figure(name: str) -> Mapping[str, bytes]:
        return {file.suffix[1:]: file.read_bytes() for file in pictures if file.stem == name}

    def figures() -> set[str]:
        return {file.stem for file in pictures}

    tables, lock = stored_tables(path.glob("tables/*.csv")), threading.RLock()
    return Results(path.name, tables, runs, figures, figure, stored=True, lock=lambda: lock)


def _check_finished(path: Path, given: str) -> None:
    try:
        version = int(json.loads((path / "provenance.json").read_bytes())["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        studies = sorted(file.parent.name for file in path.glob("*/provenance.json"))
        hint = f"give one study's folder in it: {listing(studies)}" if studies else ""
        hint = "repeat its command to finish it" if (path / FOLDER).is_dir() else hint
        raise InputError(Problem("is not the folder of a finished study", hint, given)) from None
    if version > FORMAT_VERSION:
        raise InputError(Problem("holds results of a later hatgsa", "upgrade hatgsa", given))
