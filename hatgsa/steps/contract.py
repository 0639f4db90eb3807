"""What an analysis declares, and what its computation is given.

An analysis is a folder whose `__init__.py` declares an `Analysis`. Its other files are found by
name, and imported only by the jobs that use them, as imports are much of a small job's time:

settings.py   its key of a study, and the typed part of the study that each step sees
compute.py    `STEP(settings, given)` gives the step's tables; `works(settings)` its long work
findings.py   any of `conclusions`, `verdicts` and `findings`, which `conclude.py` calls
figures.py    `drawings(settings, given)`
section.py    `section(view)`, its part of the report
"""

import importlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hatgsa.files import module_path
from hatgsa.steps.settings import Settings

if TYPE_CHECKING:
    from hatgsa.steps.pilot import Pilot
    from hatgsa.steps.work import Work
    from hatgsa.study.options import Option
    from hatgsa.study.study import Study


REACHES, AVERTS, ENOUGH, LEARN, PERSISTS, DRIVES, ENDS, DOUBT = QUESTIONS = (
    "Is the target reached?",
    "What does each scenario change?",
    "Which efforts are enough?",
    "Which is best, and what is worth measuring?",
    "Does infection persist?",
    "What drives it?",
    "What would end it?",
    "What should I doubt?",
)


@dataclass(frozen=True)
class Cost:
    """What a step takes beyond its `works`, roughly: seconds on one core, and numbers in memory."""

    seconds: float = 0
    values: float = 0


def pass_over_lhs(study: "Study", times: float = 1) -> Cost:
    """The cost of reading the Latin hypercube and working through it."""
    values = study.lhs_runs * (len(study.model.varied) + len(study.outputs))
    return Cost(1e-6 * values * times, 8 * values * min(times, len(study.outputs)))


def pass_over_sobol(study: "Study") -> Cost:
    """The same for the Sobol design, which is held one output at a time."""
    runs = study.sobol_blocks * study.sobol_width
    return Cost(2e-7 * runs * len(study.outputs), 6 * runs + min(4 * runs, 2**25))


@dataclass(frozen=True)
class Step:
    """One rule of the workflow. It runs the function of its own name in `module`."""

    name: str
    module: str
    settings: type[Settings]
    needs: tuple[str, ...] = ()  # the steps whose results it reads
    tables: tuple[str, ...] = ()
    cost: Callable[["Study", "Pilot"], Cost] = lambda study, _: pass_over_lhs(study)
    divisible: bool = False  # whether `module` has `works`
    parallel: bool = False  # whether it can use a second core
    code: tuple[Path, ...] = ()  # what it runs or reads that `module` does not import
    each: Callable[["Study"], Mapping[str, Settings]] | None = None  # if there are several, by tag
    keeps: tuple[str, ...] = ()  # frames that it gives beside tables, as FOLDER/{tag}
    copy: tuple[str, Settings] | None = None  # for one of several: its kind, and its settings

    @property
    def function(self) -> str:
        return self.copy[0] if self.copy else self.name

    def settings_for(self, study: "Study") -> Settings:
        return self.copy[1] if self.copy else self.settings.of(study)

    def works(self, settings: Settings) -> list["Work"]:
        return importlib.import_module(self.module).works(settings) if self.divisible else []


def multiplied(steps: Iterable[Step], study: "Study") -> dict[str, Step]:
    """By name. A step of which the study has several becomes NAME_TAG for each, keyed apart."""
    found: dict[str, Step] = {}
    copies: dict[str, list[str]] = {}
    for step in steps:
        needs = tuple(name for need in step.needs for name in copies.get(need, [need]))
        if not step.each:
            found[step.name] = replace(step, needs=needs)
        for tag, settings in step.each(study).items() if step.each else ():
            name, keeps = f"{step.name}_{tag}", tuple(x.format(tag=tag) for x in step.keeps)
            found[name] = replace(step, name=name, keeps=keeps, copy=(step.name, settings))
            copies.setdefault(step.name, []).append(name)
    return found


@dataclass(frozen=True)
class Analysis:
    package: str
    steps: tuple[Step, ...] = ()
    option: "Option[Any] | None" = None  # the key that turns it on; without one, it always is
    concludes: tuple[str, ...] = ()  # the tables that its `conclusions` gives
    answers: str = ""  # which of QUESTIONS its `findings` answer
    topics: Mapping[str, str] = field(default_factory=dict)  # that answer another of them
    other_options: "tuple[Option[Any], ...]" = ()
    implied: Callable[["Study"], bool] = lambda study: False  # whether it is on without its key
    needs_r0: bool = False
    method: str = ""  # its sentence in the paragraph of methods

    @property
    def name(self) -> str:
        return self.package.rpartition(".")[2]

    def wanted(self, study: "Study") -> bool:
        if self.needs_r0 and not study.model.infected:
            return False
        return self.option is None or bool(self.option.of(study.spec)) or self.implied(study)

    def file(self, name: str) -> Path | None:
        return module_path(f"{self.package}.{name}")

    def hook(self, file: str, function: str) -> Callable[..., Any] | None:
        """The function of that name in that file of the folder, if there is one."""
        module = self.file(file) and importlib.import_module(f"{self.package}.{file}")
        return getattr(module, function, None)
