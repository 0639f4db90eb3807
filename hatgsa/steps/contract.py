"""What an analysis declares: its steps, their costs, and the questions that it answers.

An analysis is a folder whose `__init__.py` declares an `Analysis`. Its other files are imported
only by the jobs that use them, because imports take much of a small job's time:

settings.py   declares its key of a study, and the typed part of the study that each step sees
compute.py    has `STEP(settings, given)`, which returns the step's tables, and `works(settings)`
findings.py   adds derived tables, verdicts and findings (see `hooks.py`)
figures.py    adds figures
section.py    adds its part of the report
"""

import importlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hatgsa.files import module_path
from hatgsa.steps.settings import Settings

if TYPE_CHECKING:
    from hatgsa.steps.pilot import Pilot
    from hatgsa.steps.work import Work
    from hatgsa.study.options import Option
    from hatgsa.study.study import Study


class Question(StrEnum):
    """The headings under which the report gives its findings, in their order."""

    TARGET = "Is the target reached?"
    SCENARIOS = "What does each scenario change?"
    EFFORTS = "Which efforts are enough?"
    DECISION = "Which is best, and what is worth measuring?"
    PERSISTENCE = "Does infection persist?"
    DRIVERS = "What drives it?"
    ELIMINATION = "What would end it?"
    DOUBTS = "What should I doubt?"


class HookFile(Enum):
    """The optional files of an analysis that declare `HOOKS`."""

    FINDINGS = "findings"
    FIGURES = "figures"
    SECTION = "section"


@dataclass(frozen=True)
class Cost:
    """A rough cost of a step beyond its `works`: seconds on one core, and numbers in memory."""

    seconds: float = 0
    values: float = 0


def pass_over_lhs(study: "Study", times: float = 1) -> Cost:
    """Estimate the cost of reading the Latin hypercube and working through it `times` times.

    The coefficients here and in `pass_over_sobol` are empirical.
    """
    values = study.lhs_runs * (len(study.model.varied) + len(study.outputs))
    return Cost(1e-6 * values * times, 8 * values * min(times, len(study.outputs)))


def pass_over_sobol(study: "Study") -> Cost:
    """Estimate the cost of analysing the Sobol design, which is held one output at a time."""
    runs = study.sobol_blocks * study.sobol_width
    return Cost(2e-7 * runs * len(study.outputs), 6 * runs + min(4 * runs, 2**25))


@dataclass(frozen=True)
class Step:
    """One rule of the workflow, which runs the function of the same name in `module`.

    Attributes:
        settings: The type of the part of the study that the step sees.
        needs: The steps whose results it reads.
        tables: The names of the tables that it returns.
        divisible: Whether `module` has a function `works`, which divides up its long work.
        parallel: Whether it can use more than one core.
        code: Files that belong in its key although `module` does not import them.
        each: For a step that a study repeats, a function that gives each copy's settings by tag.
        keeps: The frames that it returns beside its tables, named as FOLDER/{tag}.
        copy: In one copy of a repeated step, the original name and the copy's settings.
    """

    name: str
    module: str
    settings: type[Settings]
    needs: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()
    cost: Callable[["Study", "Pilot"], Cost] = lambda study, _: pass_over_lhs(study)
    divisible: bool = False
    parallel: bool = False
    code: tuple[Path, ...] = ()
    each: Callable[["Study"], Mapping[str, Settings]] | None = None
    keeps: tuple[str, ...] = ()
    copy: tuple[str, Settings] | None = None

    @property
    def function(self) -> str:
        return self.copy[0] if self.copy else self.name

    def settings_for(self, study: "Study") -> Settings:
        return self.copy[1] if self.copy else self.settings.of(study)

    def works(self, settings: Settings) -> list["Work"]:
        return importlib.import_module(self.module).works(settings) if self.divisible else []


def multiplied(steps: Iterable[Step], study: "Study") -> dict[str, Step]:
    """Return the steps by name, with a repeated step expanded into NAME_TAG for each copy."""
    by_name: dict[str, Step] = {}
    copies: dict[str, list[str]] = {}
    for step in steps:
        needs = tuple(name for need in step.needs for name in copies.get(need, [need]))
        if not step.each:
            by_name[step.name] = replace(step, needs=needs)
        for tag, settings in step.each(study).items() if step.each else ():
            name, keeps = f"{step.name}_{tag}", tuple(x.format(tag=tag) for x in step.keeps)
            by_name[name] = replace(step, name=name, keeps=keeps, copy=(step.name, settings))
            copies.setdefault(step.name, []).append(name)
    return by_name


@dataclass(frozen=True)
class Analysis:
    """The declaration of one folder of `analyses/`.

    Attributes:
        option: The key of a study that turns it on. Without one, it is always on.
        concludes: The names of the tables that its `conclusions` hook yields.
        answers: The question that its findings answer.
        topics: The question for each topic of its findings that answers another one.
        other_options: Further keys of a study that it reads.
        implied: Whether a study needs it even though `option` is not set.
        needs_r0: Whether it is left out for a model with no infected compartments.
        method: Its sentences in the methods, with citations as `methods/references.py` reads them.
    """

    package: str
    steps: tuple[Step, ...] = ()
    option: "Option[Any] | None" = None
    concludes: tuple[str, ...] = ()
    answers: Question = Question.DOUBTS
    topics: Mapping[str, Question] = field(default_factory=dict)
    other_options: "tuple[Option[Any], ...]" = ()
    implied: Callable[["Study"], bool] = lambda study: False
    needs_r0: bool = False
    method: str = ""

    @property
    def name(self) -> str:
        return self.package.rpartition(".")[2]

    def wanted(self, study: "Study") -> bool:
        if self.needs_r0 and not study.model.infected:
            return False
        return self.option is None or bool(self.option.of(study.spec)) or self.implied(study)

    def module_of(self, file: HookFile) -> str:
        return f"{self.package}.{file.value}"

    def path_of(self, file: HookFile) -> Path | None:
        """Return the path of that file without importing it, or None if the analysis has none."""
        return module_path(self.module_of(file))
