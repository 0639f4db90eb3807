"""Building a study's joint distribution from `draws`, `shares`, `correlations` and `require`."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from hatgsa import limits
from hatgsa.algebra.expression import Expr, is_condition, symbol
from hatgsa.algebra.formula import parse_formula
from hatgsa.algebra.levels import with_levels
from hatgsa.errors import Mistake, shorten, suggest
from hatgsa.model.model import Model
from hatgsa.model.parameter import Parameter
from hatgsa.model.schema import ParameterSpec
from hatgsa.model.spellings import parameter_name
from hatgsa.sampling.joint import Dirichlet, Draws, Joint
from hatgsa.study.options import Checks
from hatgsa.study.overrides import override
from hatgsa.study.study import Study

_MIN_DRAWS = 16  # This is also the smallest `lhs.samples` that the schema allows.
CONDITIONED = (
    "none, as what is required makes every input depend on the others; see the Shapley effects"
)
ONE_GROUP = "none, as all the inputs are one dependent group; see the Shapley effects"


def condition(text: str, model: Model) -> Expr:
    """Parse a condition on outputs and parameters, or raise Mistake."""
    known = [*model.spec.output_names, *model.parameters]

    def resolve(name: str) -> Expr:
        if name not in known:
            raise Mistake(
                f"'{shorten(name)}' is neither an output nor a parameter", suggest(name, known)
            )
        return symbol(name)

    if not is_condition(formula := parse_formula(text, resolve, known)):
        raise Mistake(
            f"'{shorten(text)}' is not a condition", "write one such as 0.01 < prevalence < 0.03"
        )
    return formula


def with_dependence(study: Study, folder: Path, checks: Checks) -> Study:
    """Return the study with its joint distribution, whose parameters all count as varied."""
    spec, model = study.spec, study.model
    if not (spec.draws or spec.shares or spec.correlations or spec.require):
        return study
    before = len(checks.document.problems)
    draws, changes = _draws(study, folder, checks) if spec.draws else (None, {})
    shares = _shares(study, changes, checks)
    joint = Joint(shares=shares, draws=draws, require=spec.require)
    joint = joint.model_copy(update={"correlations": _correlations(study, joint, checks)})
    for names in joint.correlated if len(checks.document.problems) == before else ():
        if np.linalg.eigvalsh(joint.copula(names))[0] < 1e-9:
            pairs = ", ".join(
                f"{a} with {b} ({x:g})" for a, b, x in joint.correlations if a in names
            )
            hint = "weaken them, or give the pairs that are missing, which count as 0"
            checks.error(("correlations",), f"cannot all hold at once: {pairs}", hint)
    for i, text in enumerate(spec.require):
        try:
            condition(text, model)
        except Mistake as mistake:
            checks.error(("require", i), str(mistake), mistake.hint)
    if spec.lhs.samples == "auto" and (spec.draws or spec.require):
        checks.error(
            ("lhs", "samples"),
            "cannot be `auto` with `draws` or `require`, whose runs are not nested",
            "give a number",
        )
    if len(checks.document.problems) > before:
        return study

    changed = override(
        model,
        changes,
        lambda name, *words: checks.document.locate(checks.at, f"{name}: {words[0]}", words[1]),
    )
    for key in {*changes} - {*joint.replaced}:  # These columns of the draws are constant.
        checks.warn(
            ("draws",),
            f"holds {key} at {changed.parameters[key].value:g} in every row, so it is fixed there",
        )
    study = replace(study, model=replace(changed, document=model.document), prior=model)
    return _with_dependent_groups(_with_sample_size(replace(study, joint=joint), checks), checks)


def _expand_names(names: Iterable[str], model: Model) -> list[str]:
    return with_levels([parameter_name(x, model.parameters) for x in names], model.parameters)


def _range_only(
    low: float, high: float, source: str, original: Parameter | None = None
) -> ParameterSpec:
    """Return an entry that stands in for a joint distribution where only a range is needed."""
    whole = original and original.distribution == "integer"
    return ParameterSpec(
        range=(low, high), distribution="integer" if whole else "uniform", source=source
    )


def _draws(study: Study, folder: Path, checks: Checks) -> tuple[Draws, dict[str, ParameterSpec]]:
    from hatgsa.study.draws import read_fit  # It needs pandas, which is slow to import.

    paths = [folder / name for name in study.spec.draws]
    fit = read_fit(paths, study.model)
    draws, values = fit.draws, fit.values
    if fit.has_duplicate_file:
        checks.error(("draws",), "lists the same draws twice")
    for path in fit.like_an_optimiser:
        checks.warn(
            ("draws",),
            f"lp__ never falls in {path.name}, so its rows may be an optimiser's steps, not draws",
            "use a sampler's output, with its rows in their own order",
        )
    if draws.left:
        checks.warn(
            ("draws",),
            f"columns that match no parameter are left: {shorten(', '.join(draws.left), 200)}",
        )
    source = f"the draws in {paths[0].name}"
    return draws, {
        name: _range_only(x.min(), x.max(), source, study.model.parameters[name])
        if name in draws.columns
        else ParameterSpec(value=x[0], spread=0, source=source)
        for name, x in values.items()
    }


def _shares(study: Study, changes: dict[str, ParameterSpec], checks: Checks) -> list[Dirichlet]:
    dirichlets, parameters = [], study.model.parameters
    for i, shares in enumerate(study.spec.shares):
        key, names = ("shares", i, "of"), _expand_names(shares.of, study.model)
        checks.known(key, names, list(parameters), "a parameter")
        if not set(names) <= set(parameters):
            continue
        total = sum(parameters[name].value for name in names)
        if len(set(names)) < max(2, len(names)):
            checks.error(key, "needs two or more different parameters")
        elif taken := [name for name in names if name in changes]:
            checks.error(key, f"'{taken[0]}' is already set by `draws` or by other shares")
        elif any(parameters[name].value <= 0 for name in names):
            checks.error(key, "needs baselines above 0, as they are the means")
        elif short := [
            x
            for x in names
            if parameters[x].domain[0] > 0 or parameters[x].domain[1] < total * (1 - 1e-12)
        ]:
            checks.error(
                key, f"the domain of '{short[0]}' must allow any share, from 0 to {total:g}"
            )
        else:
            alphas = {name: shares.concentration * parameters[name].value / total for name in names}
            dirichlets.append(Dirichlet(alphas=alphas, total=total))
            source = f"a share, with an assumed concentration of {shares.concentration:g}"
            changes |= {
                x: _range_only(0, min(total, parameters[x].domain[1]), source) for x in names
            }
    return dirichlets


def _correlations(study: Study, joint: Joint, checks: Checks) -> list[tuple[str, str, float]]:
    correlations, model, seen = [], study.model, set()
    for i, (*pair, rank) in enumerate(study.spec.correlations):
        key = ("correlations", i)
        a, b = (parameter_name(name, model.parameters) for name in pair)
        if taken := [name for name in (a, b) if name in joint.replaced]:
            checks.error(
                key, f"'{taken[0]}' is set by `draws` or `shares`, which say what it depends on"
            )
        else:
            checks.known(key, [a, b], model.varied, "a varied parameter")
        if a == b or frozenset((a, b)) in seen:
            checks.error(key, "needs two different parameters, and each pair once")
        if not -1 < rank < 1:
            hint = "to tie one parameter to another, write it as a formula in the model"
            checks.error(key, "needs a rank correlation above -1 and below 1", hint)
        seen.add(frozenset((a, b)))
        correlations.append((a, b, rank))
    return correlations


def _with_sample_size(study: Study, checks: Checks) -> Study:
    """Set the number of runs to the number of draws, unless `lhs.samples` is given."""
    spec, joint, key = study.spec, study.joint, ("lhs", "samples")
    if not (draws := joint.draws):
        return study
    given = "samples" in spec.lhs.model_fields_set
    runs = study.lhs_runs if given else draws.rows
    if draws.rows < _MIN_DRAWS or runs > limits.LHS_RUNS:
        checks.error(
            ("draws",),
            (
                f"has {draws.rows:,} rows, and needs from {_MIN_DRAWS} to the limit of "
                f"{limits.LHS_RUNS:,}"
            ),
        )
        return study
    if runs > draws.rows:
        checks.error(
            key,
            f"is more than the {draws.rows:,} rows of the draws",
            "leave it out to run every row once",
        )
    if spec.require and not given:
        checks.error(
            ("require",),
            (
                "with `draws` it needs `lhs.samples`, as jobs are planned before it is known how "
                "many rows pass"
            ),
        )
    # The effective sample size per run is larger for a random subset of a chain than for the whole,
    # because the subset is less autocorrelated.
    ess_fraction = 1 / (1 + (draws.inflation - 1) * (1 if spec.require else runs / draws.rows))
    spec = spec.model_copy(update={"lhs": spec.lhs.model_copy(update={"samples": runs})})
    return replace(study, spec=spec, joint=joint.model_copy(update={"ess_fraction": ess_fraction}))


def _with_dependent_groups(study: Study, checks: Checks) -> Study:
    """Make each set of dependent parameters one Sobol factor, unless a group already holds it."""
    groups = study.groups
    for names in (x for x in study.joint.sets if len(x) > 1):
        if not (touched := [name for name, members in groups.items() if set(members) & set(names)]):
            groups["+".join(names) if len(names) < 4 else f"{names[0]}+{len(names) - 1} others"] = (
                names
            )
        elif not set(names) <= set(groups[touched[0]]):
            message = (
                f"splits parameters that depend on one another: {shorten(', '.join(names), 80)}"
            )
            checks.error(("sobol", "groups", touched[0]), message, "put them all in it, or none")
    sobol = study.spec.sobol.model_copy(update={"groups": groups})
    grouped = replace(study, spec=study.spec.model_copy(update={"sobol": sobol}))
    alone = len(grouped.factors) == 1 and len(study.model.varied) > 1
    if study.joint.require or alone:
        why = CONDITIONED if study.joint.require else ONE_GROUP
        return replace(study, joint=study.joint.model_copy(update={"no_sobol": why}))
    return grouped
