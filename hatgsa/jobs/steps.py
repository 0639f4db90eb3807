"""Every kind of job in a study, each after those that it needs."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module

from hatgsa.assembly import registry
from hatgsa.assembly.final_steps import CONCLUDE, FigureSettings, ReportSettings
from hatgsa.assembly.sizing import SampleSizeTrial
from hatgsa.files import PACKAGE
from hatgsa.steps.contract import Cost, HookFile, Step, multiplied, pass_over_lhs, pass_over_sobol
from hatgsa.steps.ensembles import Ensemble, LhsDesign, SobolDesign
from hatgsa.steps.hooks import figure_hooks, findings_hooks, section_hooks
from hatgsa.study.study import DESIGNS, Study

_ENSEMBLE_MODULE, _PRESENT_MODULE = "hatgsa.jobs.ensembles", "hatgsa.jobs.present"
_LIBRARIES = (
    *("hatgsa.jobs.job", "SALib.sample.latin", "scipy.stats", "hatgsa.dynamics.engine", "joblib"),
    *("pandas.io.formats.csvs", "pyarrow.pandas_compat"),
)
_PRESENTERS = (
    *("hatgsa.assembly.gallery", "matplotlib.backends.backend_pdf"),
    *("hatgsa.assembly.pages", "hatgsa.assembly.comparison"),
)
_COMPUTED = (
    Step("sample_lhs", _ENSEMBLE_MODULE, LhsDesign),
    Step("sample_sobol", _ENSEMBLE_MODULE, SobolDesign, cost=lambda *_: Cost()),
    Step("run_lhs", _ENSEMBLE_MODULE, Ensemble, ("sample_lhs",), parallel=True),
    Step(
        "run_sobol",
        _ENSEMBLE_MODULE,
        Ensemble,
        ("sample_sobol",),
        cost=lambda *_: Cost(),
        parallel=True,
    ),
    Step("try_lhs", _ENSEMBLE_MODULE, SampleSizeTrial, ("sample_lhs", "run_lhs")),
    Step(
        "try_sobol",
        _ENSEMBLE_MODULE,
        SampleSizeTrial,
        ("run_sobol",),
        cost=lambda study, _: pass_over_sobol(study),
    ),
    *(step for analysis in registry.ANALYSES for step in analysis.steps),
    CONCLUDE,
)
_FIGURES = Step(
    "figures",
    _PRESENT_MODULE,
    FigureSettings,
    ("sample_lhs", "run_lhs", *registry.steps_with(HookFile.FIGURES)),
    cost=lambda study, _: Cost(1.2 * len(study.outputs), pass_over_lhs(study).values),
    parallel=True,
    code=registry.hook_paths(HookFile.FIGURES),
)
_REPORT = Step(
    "report",
    _PRESENT_MODULE,
    ReportSettings,
    tuple(step.name for step in (*_COMPUTED, _FIGURES)),
    cost=lambda *_: Cost(),
    code=(*registry.hook_paths(HookFile.SECTION), *(PACKAGE / "report/templates").iterdir()),
)
STEPS = {step.name: step for step in (*_COMPUTED, _FIGURES, _REPORT)}


def steps_of(study: Study) -> dict[str, Step]:
    unwanted = (analysis for analysis in registry.ANALYSES if not analysis.wanted(study))
    left_out = {step.name for analysis in unwanted for step in analysis.steps}
    left_out |= {f"try_{design}" for design in DESIGNS if not study.sizes_to_try(design)}
    left_out |= set() if study.sobol_blocks else {"sample_sobol", "run_sobol"}
    return multiplied((step for name, step in STEPS.items() if name not in left_out), study)


def preparations() -> Iterator[Callable[[], object]]:
    """Yield the imports and schema builds that every study's jobs need, for the fork server."""
    optional = {step.name for x in registry.ANALYSES if x.option for step in x.steps}
    usual = [step for step in STEPS.values() if step.name not in optional]
    yield from (partial(import_module, name) for name in _LIBRARIES)
    for step in usual:
        yield partial(import_module, step.module)
        yield step.settings.model_rebuild
    for load_hooks in (findings_hooks, figure_hooks, section_hooks):
        for analysis in registry.ANALYSES:
            yield partial(load_hooks, analysis)
    yield lambda: registry.OPTIONS.study_schema.model_rebuild()
    yield from (partial(import_module, name) for name in _PRESENTERS)
