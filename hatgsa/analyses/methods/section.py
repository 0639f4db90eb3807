"""The report's last section, which gives the model and how it was analysed."""

import re
from typing import Any

from hatgsa.analyses.methods.outcome import Outcome
from hatgsa.model.model import Model
from hatgsa.report.blocks import Cell, Formulas, Part, Prose, Table, by_stem
from hatgsa.report.phrases import counted, listing, names, number, sentence
from hatgsa.sampling.designs import SCRAMBLES
from hatgsa.steps.hooks import SectionHooks
from hatgsa.steps.lookup import averaged_r0, long_run_skipped, r0_is_at_start
from hatgsa.steps.views import View
from hatgsa.study.tables.account import Account
from hatgsa.tables import Tables

_NUMERICAL = "R0 is computed numerically in every run."
_WITHOUT_FORMULA = {
    Outcome.TOO_LONG: "The formula for R0 is too long to show: {reason}. " + _NUMERICAL,
    Outcome.NOT_FOUND: (
        "No short formula for R0 was found; it is computed numerically in every run."
    ),
    Outcome.NOT_ATTEMPTED: "No formula for R0 was sought, because {reason}. " + _NUMERICAL,
    Outcome.OUT_OF_TIME: "No formula for R0 was found in time: {reason}. " + _NUMERICAL,
    Outcome.FAILED: (
        "The derivation of a formula for R0 failed ({reason}). No number depends on it. To try "
        "again, delete tables/derivation.csv and repeat the command."
    ),
}


def section(view: View) -> Part:
    model, tables = view.model, view.tables
    versions = ", ".join(f"{name} {version}" for name, version in view.versions.items())
    return Part(
        "Equations and methods",
        [
            Part("Equations", _equations(model), folded=True),
            Part("How R0 is derived", _reproduction(model, tables), folded=True)
            if model.infected
            else None,
            Part("Equilibria at the baseline", _equilibria(model, tables), folded=True),
            Part("Parameters", [_parameters(tables)], folded=True),
            *([_account(view.account)] if view.account else []),
            Part(
                "Methods, to paste into a paper",
                [Cell(_paragraph(view), style="quote")],
                folded=True,
            ),
            f"Seed {view.spec.seed}. Versions: {versions}.",
        ],
    )


def _equations(model: Model) -> list[Any]:
    spec, rates = model.spec, dict(model.spec.equations)
    for flow in model.flows:
        text = f"({flow.text})" if _is_sum(flow.text) else flow.text
        for name, sign in ((flow.source, "-"), (flow.target, "+")):
            if name:
                rates[name] = f"{rates.get(name, '')} {sign} {text}"
    blocks: list[Any] = [
        Formulas(
            [
                (f"d{name}/dt", rates.get(name, "0").removeprefix(" + ").strip())
                for name in model.compartments
            ]
        )
    ]
    pulses = {
        f"Pulse {x.name}:": {move.arrow: move.text for move in x.moves}
        for x in model.timeline.pulses
    }
    lists = {**pulses, "Definitions:": spec.define, "Outputs:": spec.formulas("outputs")}
    for title, formulas in lists.items():
        blocks += [title, Formulas(list(formulas.items()))] if formulas else []
    return blocks


def _is_sum(text: str) -> bool:
    """Return whether a formula has a plus or minus sign outside all brackets."""
    while (outer := re.sub(r"\([^()]*\)", "x", text)) != text:
        text = outer
    return bool(re.search("[-+−–]", text))


def _reproduction(model: Model, tables: Tables) -> list[Any]:
    formulas = list(zip(tables["formulas"]["quantity"], tables["formulas"]["formula"], strict=True))
    text = (
        "R0 is the spectral radius of the next-generation matrix K = F·V⁻¹ at the disease-free "
        "state. It counts one generation, so a paper that counts a whole host-vector cycle "
        "prints its square. New infections are:"
    )
    if averaged_r0(tables) is not None:
        text = (
            "R0 is the periodic one: the number by which new infections must be divided for the "
            "infection, while it is rare, to neither grow nor shrink over a period. It counts one "
            "generation. New infections are:"
        )
    blocks: list[Any] = [text, Formulas([("", line) for line in model.new_infection_texts()])]
    if formulas:
        blocks += [
            "K[i, j] is the new cases in i from one case that enters j. A compartment stands for "
            "its disease-free size.",
            Formulas(formulas),
        ]
    (derivation,) = tables["derivation"].itertuples()
    if (outcome := Outcome(derivation.status)) is not Outcome.DERIVED:
        blocks.append(_WITHOUT_FORMULA[outcome].format(reason=derivation.reason))
    rows = [
        (into, source, *(number(x, 4) for x in entries))
        for into, source, *entries in tables["next_generation"].to_numpy()
    ]
    table = Table(
        "F, V and K at the baseline, where not all 0",
        "next_generation",
        ("Into", "From", "F", "V", "K"),
        "nnrrr",
        rows,
    )
    return [*blocks, Part("The matrices in numbers", [table], folded=True) if rows else ""]


def _equilibria(model: Model, tables: Tables) -> list[Any]:
    disease_free, final = (
        tables[name].set_index("quantity")["value"] for name in ("disease_free", "baseline")
    )
    states = [
        (name, model.spec.compartments[name], number(disease_free[name], 5), number(final[name], 5))
        for name in model.compartments
    ]
    stability = [
        (
            row.equilibrium,
            row.status,
            row.stability,
            number(row.growth_rate),
            f"period {number(row.period, 4)}" if row.status == "cycle" else row.note,
        )
        for row in tables["equilibria"][0 if model.infected else 1 :].itertuples()
    ]
    return [
        Table(
            "States",
            "disease_free baseline",
            (
                "Compartment",
                "Start",
                "For R0" if tables["invasion"]["note"].iloc[0] else "Disease-free",
                "Long-run",
            ),
            "nnrr",
            by_stem(states),
        ),
        Table(
            "Stability: the growth rate is the largest real part of an eigenvalue",
            "equilibria",
            ("State", "Status", "Stability", "Growth rate", "Note"),
            "lllrp",
            stability,
        ),
    ]


def _parameters(tables: Tables) -> Table:
    rows = []
    for row in tables["parameters"].itertuples():
        distribution, realised = Cell("fixed"), Cell("")
        if row.distribution != "fixed":
            distribution = Cell(
                f"{row.distribution} {row.arguments}".strip(),
                f"{number(row.low)} to {number(row.high)}",
            )
            realised = Cell(number(row.median), f"{number(row.q025)} to {number(row.q975)}")
        rows.append(
            (
                row.parameter,
                Cell(number(row.value, 4), row.unit),
                distribution,
                realised,
                Cell(row.description, row.source),
            )
        )
    headers = (
        "Parameter",
        "Baseline",
        "Distribution",
        "Median and 95% of draws",
        "Description and source",
    )
    return Table("Parameters", "parameters", headers, "nrlrp", by_stem(rows), "parameters")


def _account(account: Account) -> Part:
    table = Table(account.file, "parameters", account.headers, "rpp", account.rows)
    blocks = [account.opening, table, account.closing]
    return Part("How the parameter table was read", blocks, folded=True)


def _solution(view: View) -> str:
    """Write the sentence on how R0 and the outputs were computed."""
    model, tables, skipped = view.model, view.tables, long_run_skipped(view.tables)
    what = "the outputs" if skipped else "the timed outputs and the long-run state"
    what = what if model.measures else "the long-run state"
    opening = sentence(f"{what} {'were' if model.measures else 'was'} computed")
    if model.infected:
        how = "the spectral radius of the next-generation matrix "
        how += "(van den Driessche and Watmough 2002)"
        if averaged_r0(tables) is not None:
            how = "that of a periodic model (Bacaër and Guernaoui 2006; Wang and Zhao 2008)"
        if r0_is_at_start(tables):
            how += " at the initial values, where the uninfected do not settle"
        if model.changes_regime:
            how += ", under the rates just before time 0"
        opening = f"The basic reproduction number R0 was computed as {how}, and {what}"
    start = "its equilibrium before time 0" if model.spec.start else "its initial values"
    text = (
        f"{opening} by integrating the model from {start} with the Rosenbrock method Rodas5P "
        "(Steinebach 2023)"
    )
    if model.has_timetable:
        text += ", stopping at every switch and pulse,"
    if not skipped:
        text += " and checking the result for stability"
    return text.rstrip(",") + "."


def _design(view: View) -> str:
    """Write the end of the sentence on what varied, and the subject of the next."""
    if not (joint := view.joint):
        return (
            "independently over the stated distributions. A Latin hypercube of "
            f"{view.lhs_runs:,} runs"
        )
    ways = []
    if joint.draws:
        ways.append("whole rows of a fitted sample")
    if joint.correlations:
        ways.append("a Gaussian copula")
    if joint.shares:
        ways.append("Dirichlet shares")
    if joint.require:
        ways.append(f"rejection of runs that fail {names(joint.require, 99)}")
    return f"jointly, through {listing(ways)}. A sample of {view.lhs_runs:,} runs"


def _paragraph(view: View) -> Prose:
    """Write the paragraph of methods that a user can paste into a paper."""
    model, tables, spec, versions = view.model, view.tables, view.spec, view.versions
    indices = "First-order and total Sobol indices (Saltelli et al. 2010; Jansen 1999)"
    if len(tables["sobol_s2"]):
        indices = (
            "First-order and total Sobol indices (Azzini et al. 2021) and second-order indices"
        )
    sobol = (
        f"{indices} came from {SCRAMBLES} independent scrambles of a Sobol design with "
        f"{view.sobol_blocks:,} samples in all ({view.sobol_runs:,} runs), with 95% t intervals "
        "from a jackknife over the scrambles. "
    )
    if view.joint:
        sobol += "Each dependent set was one factor. "
    text = (
        f"{_solution(view)} Of "
        f"{counted(len(model.parameters), 'parameter')}, {len(model.varied)} varied "
        f"{_design(view)} gave the "
        "uncertainty in each output and its partial rank correlation coefficients (Marino et al. "
        "2008), with 95% intervals by a jackknife over 20 groups of runs and Holm-adjusted "
        f"p-values. {sobol if view.sobol_runs else ''}"
        "Elasticities were computed at "
        "the baseline for every parameter. "
    )
    if tables["undefined"]["undefined"].any():
        treatment = (
            "were left out of its indices"
            if spec.drop_undefined
            else "were counted, and that output was given no indices"
        )
        text += f"Runs in which an output was undefined {treatment}. "
    if "auto" in (spec.lhs.samples, spec.sobol.samples):
        text += (
            "Sample sizes were doubled, up to a limit, until intervals were within "
            f"±{spec.precision:g}. "
        )
    text += "".join(f"{sentence} " for sentence in view.methods)
    return Prose(
        f"{text}The analysis used hatgsa {versions['hatgsa']} with SALib {versions['SALib']} and "
        f"seed {view.spec.seed}; as a check, SciPy {versions['scipy']} solved "
        f"{counted(tables['audit']['difference'].count(), 'random run')} again."
    )


HOOKS = SectionHooks(section=section)
