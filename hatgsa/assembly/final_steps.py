"""The settings of the steps that combine all analyses: conclusions, figures and the report."""

from typing import TYPE_CHECKING, Any, Self

from hatgsa.algebra.levels import families
from hatgsa.assembly.registry import ANALYSES, hook_paths, names_wanted, steps_with
from hatgsa.model.symbols import declared_names, symbols_of
from hatgsa.report.look import Look
from hatgsa.sampling.joint import Joint
from hatgsa.steps.contract import HookFile, Step
from hatgsa.steps.settings import ModelSettings
from hatgsa.steps.views import DrawingSettings, FindingsSettings, meanings
from hatgsa.study.figure_options import palette_colours
from hatgsa.study.schema import GREYSCALE, FiguresSpec, inches
from hatgsa.study.study import DESIGNS
from hatgsa.study.tables.account import Account

if TYPE_CHECKING:
    from hatgsa.study.study import Study


class ConcludeSettings(FindingsSettings):
    @classmethod
    def of(cls, study: "Study") -> Self:
        return cls(
            spec=study.model.spec,
            analyses=names_wanted(study),
            long_run=study.long_run,
            joint=study.joint,
            own_baseline=study.own_baseline,
            precision=study.spec.precision,
            drop_undefined=study.spec.drop_undefined,
            auto=[design for design in DESIGNS if study.sizes_to_try(design)],
        )


def _look(options: FiguresSpec, style: dict[str, str]) -> Look:
    width = inches(options.width) if options.width else None
    greyscale = options.palette == [GREYSCALE]
    colours = palette_colours(options.palette) if options.palette and not greyscale else None
    return Look(options.dpi, width, options.font, greyscale, colours, style)


class FigureSettings(DrawingSettings):
    @classmethod
    def of(cls, study: "Study") -> Self:
        options, model = study.spec.figures, study.model
        assert options
        names, symbols = [*declared_names(model.spec), *study.outputs, "R0"], symbols_of(model.spec)
        return cls(
            spec=model.spec,
            analyses=names_wanted(study),
            formats=list(dict.fromkeys(["png", *options.formats])),
            look=_look(options, study.figure_style),
            symbols={name: symbols.of(name) for name in (*names, *families(names))},
            most_parameters=options.parameters,
            outputs=study.outputs,
            compartments=study.model.compartments,
            infected=study.model.infected,
            clock=study.model.clock,
            time_unit=study.model.spec.time_unit,
            meanings=meanings(study.model.spec),
        )


class ReportSettings(ModelSettings):
    name: str
    analyses: list[str]
    study: dict[str, Any]  # These are the study's keys, with their defaults filled in.
    outputs: list[str]
    lhs_runs: int
    sobol_blocks: int
    sobol_runs: int
    joint: Joint
    account: Account | None
    figure_style: dict[str, str]

    @classmethod
    def of(cls, study: "Study") -> Self:
        return cls(
            spec=study.model.spec,
            name=study.name,
            analyses=names_wanted(study),
            study=study.spec.model_dump(),
            outputs=study.outputs,
            lhs_runs=study.lhs_runs,
            sobol_blocks=study.sobol_blocks,
            sobol_runs=study.sobol_blocks * study.sobol_width,
            joint=study.joint,
            account=study.account,
            figure_style=study.figure_style,
        )


CONCLUDE = Step(
    "conclude",
    "hatgsa.assembly.conclude",
    ConcludeSettings,
    needs=("sample_lhs", "run_lhs", *steps_with(HookFile.FINDINGS)),
    tables=(
        *(name for analysis in ANALYSES for name in analysis.concludes),
        "verdicts",
        "findings",
    ),
    code=hook_paths(HookFile.FINDINGS),
)
