"""A study's results in Python, whether they are computed here or were stored by the workflow."""

import json
import os
import threading
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hatgsa.assembly.final_steps import FigureSettings, ReportSettings
from hatgsa.assembly.session import Session
from hatgsa.assembly.stored import StoredStudy
from hatgsa.errors import InputError, Problem, suggest
from hatgsa.jobs import parquet
from hatgsa.jobs.receipts import FOLDER, FORMAT_VERSION, receipts_in
from hatgsa.report.blocks import Prose
from hatgsa.report.page import render
from hatgsa.report.paper_files import PAPER_FILES
from hatgsa.report.phrases import listing
from hatgsa.steps.given import is_kept_whole
from hatgsa.study.schema import FIGURE_FORMATS
from hatgsa.tables import Tables, stored_tables

if TYPE_CHECKING:
    import matplotlib.figure

    from hatgsa.assembly.gallery import Drawn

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

    def __init__(self, name: str, files: Mapping[str, bytes], draw: Callable[..., "Drawn"]) -> None:
        self.name, self._files, self._draw = name, files, draw

    def __repr__(self) -> str:
        return f"<hatgsa figure {self.name!r}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the figure's files, including a PDF, but not the study that draws it."""
        files = dict(self._files)
        if "pdf" not in files:
            with suppress(InputError):
                files |= self._draw(["pdf"]).files
        return Figure, (self.name, files, _cannot_draw)

    def _repr_png_(self) -> bytes | None:
        return self._files.get("png")

    def save(self, path: str | PathLike[str], **options: Any) -> None:
        """Write it to a file. `savefig` is another name for this.

        Args:
            path: A name whose ending sets the format, such as `.png`, `.pdf`, `.svg` or `.tiff`.
            **options: Those of matplotlib's `savefig`, such as `dpi=600` or `transparent=True`.

        Raises:
            InputError: If matplotlib has no such format, or if the figure must be drawn again
                and `Results.plot` cannot do that.
        """
        kind = (options.pop("format", None) or Path(path).suffix[1:]).lower()
        if options or kind not in self._files:
            from matplotlib.backend_bases import FigureCanvasBase

            if kind not in (known := FigureCanvasBase.get_supported_filetypes()):
                hint = f"end the name with .png or .pdf, or one of {', '.join(sorted(known))}"
                raise InputError(Problem("is not a format that the figure has", hint, str(path)))
            content = self._draw([kind], **options).files[kind]
        else:
            content = self._files[kind]
        Path(path).write_bytes(content)

    savefig = save  # as in matplotlib


def _cannot_draw(formats: Iterable[str], /, **options: Any) -> "Drawn":
    message = "a figure from a pickle can be saved only as PNG or PDF, and with no options"
    raise InputError(Problem(message, "save it before it is pickled"))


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
        draw: Callable[..., "Drawn"],
        stored_files: Callable[[str], Mapping[str, bytes]] | None,
        lock: Callable[[], AbstractContextManager[Any]],
        paper: Callable[[], Mapping[str, str]],
    ) -> None:
        self._paper = cache(paper)
        self._name, self._tables, self._lock = name, tables, lock
        self._runs, self._figures, self._drawer = cache(runs), cache(figures), draw
        self._stored = stored_files is not None
        self._files = cache(stored_files or (lambda name: self._draw(name, ["png"]).files))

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
            files = self._files(name)
        if not files:
            raise self._no_figure(name)
        return Figure(name, files, partial(self._draw, name))

    def plot(self, name: str) -> "matplotlib.figure.Figure":
        """Draw the figure of that name afresh, as a matplotlib figure that you can go on editing.

        Raises:
            KeyError: If the study has no such figure.
            InputError: If stored results lack the data for it, as those of an earlier format may.
        """
        figure = self._draw(name, []).figure
        assert figure
        return figure

    @property
    def paper(self) -> dict[str, str]:
        """The text of `supplement.tex` and of each of its parts, by file name.

        Raises:
            InputError: If the results were stored by a release that wrote no supplement.
        """
        with self._lock():
            return dict(self._paper())

    def save_paper(self, folder: str | PathLike[str]) -> None:
        """Write the files of `paper` into a folder, replacing any of the same names.

        Args:
            folder: It is made if it does not exist.
        """
        files = self.paper
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="utf-8")

    def _draw(self, name: str, formats: Iterable[str], /, **options: Any) -> "Drawn":
        from hatgsa.assembly.gallery import missing_letters_warning

        with self._lock():
            drawn = self._drawer(name, formats, **options)
            if drawn.figure is None:
                raise self._no_figure(name)
            if drawn.missing_letters:
                warnings.warn(missing_letters_warning(drawn.missing_letters), stacklevel=3)
        return drawn

    def _no_figure(self, name: str) -> KeyError:
        return KeyError(f"this study has no figure {name!r}; {suggest(str(name), self.figures)}")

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

    def draw(name: str, formats: Iterable[str], /, **options: Any) -> "Drawn":
        from hatgsa.assembly.gallery import draw_named  # matplotlib is slow to import

        with session.working():
            session.choose_sizes()
            return draw_named(name, FigureSettings.of(session.study), session, formats, **options)

    def figures() -> list[str]:
        from hatgsa.assembly.gallery import figure_names

        with session.working():
            session.choose_sizes()
            return figure_names(FigureSettings.of(session.study), session)

    def paper() -> dict[str, str]:
        from hatgsa.assembly.pages import installed_versions, study_paper

        with session.working():
            session.choose_sizes()
            settings = ReportSettings.of(session.study)
            return study_paper(settings, session.tables, installed_versions())

    return Results(
        session.study.name, session.tables, runs, figures, draw, None, lambda: _computing, paper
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
    pictures = [file for kind in FIGURE_FORMATS for file in path.glob(f"figures/*.{kind}")]
    study = StoredStudy(path)

    def runs() -> pd.DataFrame:
        return parquet.read_arrow(path / "runs/lhs.parquet").to_pandas()

    def files(name: str) -> Mapping[str, bytes]:
        return {file.suffix[1:]: file.read_bytes() for file in pictures if file.stem == name}

    def figures() -> set[str]:
        return {file.stem for file in pictures}

    def draw(name: str, formats: Iterable[str], /, **options: Any) -> "Drawn":
        with _computing:
            return study.draw(name, name in figures(), formats, **options)

    def paper() -> dict[str, str]:
        if not (path / "paper/supplement.tex").is_file():
            raise InputError(Problem("has no supplement", "repeat its command", str(folder)))
        parts = (path / "paper" / name for name in PAPER_FILES)
        return {part.name: part.read_text(encoding="utf-8") for part in parts if part.is_file()}

    tables, lock = stored_tables(path.glob("tables/*.csv")), threading.RLock()
    return Results(path.name, tables, runs, figures, draw, files, lambda: lock, paper)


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
