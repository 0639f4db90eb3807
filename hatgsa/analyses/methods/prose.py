"""The methods section of a paper, which mentions only what this study did."""

from hatgsa.analyses.methods.references import citing
from hatgsa.model.symbols import symbol_of
from hatgsa.report.mathematics import Paragraph
from hatgsa.report.phrases import counted, listing, sentence
from hatgsa.sampling.designs import SCRAMBLES
from hatgsa.steps.lookup import averaged_r0, long_run_skipped, r0_is_at_start
from hatgsa.steps.views import View


def methods_paragraphs(view: View) -> list[Paragraph]:
    further = " ".join([*_optional_indices(view), *view.methods, *_decision(view)])
    r0 = f"${symbol_of(view.model.spec, 'R0')}$"
    texts = (_solution(view), _sampling(view), _indices(view), further, _software(view))
    return [citing(text.replace("$R0$", r0)) for text in texts if text]


def _solution(view: View) -> str:
    """Write the sentences on how R0 and the outputs were computed."""
    model, tables, skipped = view.model, view.tables, long_run_skipped(view.tables)
    text = ""
    if model.infected:
        how = "the spectral radius of the next-generation matrix [@driessche2002]"
        if averaged_r0(tables) is not None:
            how = "that of a periodic model [@bacaer2006; @wang2008]"
        if r0_is_at_start(tables):
            how += ", at the initial values wherever the uninfected do not settle"
        if model.changes_regime:
            how += ", under the rates just before time 0"
        text = f"The basic reproduction number $R0$ was computed as {how}. "
    what = "the outputs were" if skipped else "the timed outputs and the long-run state were"
    what = what if model.measures else "the long-run state was"
    start = "its equilibrium before time 0" if model.spec.start else "its initial values"
    text += (
        f"{sentence(what)} computed by integrating the model from {start}, with the Rosenbrock "
        "method Rodas5P [@steinebach2023] wherever the equations were stiff."
    )
    if model.has_timetable:
        text += " The integration stopped at every switch and pulse."
    if not skipped:
        text += " The stability of the long-run state was checked."
    return text


def _sampling(view: View) -> str:
    model, spec, joint = view.model, view.spec, view.joint
    text = f"Of {counted(len(model.parameters), 'parameter')}, {len(model.varied)} varied "
    if joint:
        ways = {
            "whole rows of a fitted sample": joint.draws,
            "a Gaussian copula": joint.correlations,
            "Dirichlet shares": joint.shares,
            "the rejection of runs that fail the study's requirements": joint.require,
        }
        text += f"jointly, through {listing([way for way, used in ways.items() if used])}. "
        text += f"A sample of {view.lhs_runs:,} runs"
    else:
        text += "independently over the stated distributions. "
        text += f"A Latin hypercube of {view.lhs_runs:,} runs [@mckay1979]"
    text += (
        " gave the uncertainty in each output and its partial rank correlation coefficients "
        "[@marino2008], with 95% intervals and Holm-adjusted $p$-values."
    )
    if "auto" in (spec.lhs.samples, spec.sobol.samples):
        text += (
            " Sample sizes were doubled, up to a limit, until intervals were within "
            f"±{spec.precision:g}."
        )
    if view.tables["undefined"]["undefined"].any():
        treatment = "were counted, and that output was given no indices"
        treatment = "were left out of its indices" if spec.drop_undefined else treatment
        text += f" Runs in which an output was undefined {treatment}."
    return text


def _indices(view: View) -> str:
    text = ""
    if view.sobol_runs:
        indices = "First-order and total Sobol indices [@saltelli2010; @jansen1999]"
        if len(view.tables["sobol_s2"]):
            indices = "First-order and total Sobol indices [@azzini2021] and second-order indices"
        text = (
            f"{indices} came from {SCRAMBLES} independent scrambles of a Sobol design with "
            f"{view.sobol_blocks:,} samples in all ({view.sobol_runs:,} runs), with 95% $t$ "
            "intervals from a jackknife over the scrambles. "
        )
        if view.joint:
            text += "Each dependent set was one factor. "
    return (
        f"{text}The elasticity of each output, which is its relative change for a small relative "
        "change in a parameter, was computed at the baseline for every parameter."
    )


def _optional_indices(view: View) -> list[str]:
    done = set(view.tables["cross_checks"]["method"]) if "cross_checks" in view.tables else ()
    names = {"morris": "Morris screening [@morris1991]", "pawn": "PAWN indices [@pianosi2018]"}
    checks = [name for method, name in names.items() if method in done]
    return [f"The ranking of the parameters was checked by {listing(checks)}."] if checks else []


def _decision(view: View) -> list[str]:
    if "information" not in view.tables or not view.tables["information"]["value"].notna().any():
        return []
    return [
        "The value of learning each parameter before choosing a scenario (the expected value of "
        "partial perfect information) was estimated by regression on splines [@strong2014]."
    ]


def _software(view: View) -> str:
    versions = view.versions
    text = (
        f"The analysis used hatgsa {versions['hatgsa']} with SALib {versions['SALib']} "
        f"[@herman2017] and the random seed {view.spec.seed}."
    )
    if audited := view.tables["audit"]["difference"].count():
        text += (
            f" As a check, SciPy {versions['scipy']} [@virtanen2020] solved "
            f"{counted(audited, 'random run')} again."
        )
    return text
