"""Whether the keys that every study has fit its model."""

from hatgsa import limits
from hatgsa.algebra.levels import with_levels
from hatgsa.sampling.distributions import can_be_drawn
from hatgsa.study.options import Checks
from hatgsa.study.study import DESIGNS, Study


def check_study(study: Study, checks: Checks) -> None:
    _check_parameters(study, checks)
    _check_designs(study, checks)


def _check_parameters(study: Study, checks: Checks) -> None:
    if not (study.model.varied or study.spec.draws or study.spec.shares):
        hint = "give at least one parameter a `range` or a `spread`"
        checks.error(("parameters",), "nothing is varied: every parameter is held fixed", hint)
    for name in study.model.varied:
        if not can_be_drawn(study.model.parameters[name]):
            message = f"the range of '{name}' holds none of its distribution"
            checks.error(("parameters", name), message)
    if not study.outputs:
        hint = "give the model `outputs`, as without `infected` it has no R0"
        checks.error(("outputs",), "there is nothing to analyse", hint)
    outputs = study.model.spec.output_names
    checks.known(
        ("outputs",),
        with_levels(study.spec.outputs or [], outputs),
        outputs,
        "an output of the model",
    )


def _check_designs(study: Study, checks: Checks) -> None:
    varied, size = study.model.varied, study.chunk_size
    grouped: set[str] = set()
    for group, members in study.groups.items():
        key = ("sobol", "groups", group)
        checks.known(key, members, varied, "a varied parameter")
        if not members or len(set(members)) < len(members) or grouped & set(members):
            checks.error(key, "a group needs parameters that are each in one group, once")
        if not group.strip() or (group in study.model.parameters and members != [group]):
            checks.error(key, "a group needs a name that no parameter has")
        grouped.update(members)
    keys = {d: (d, "max_samples" if study.sizes_to_try(d) else "samples") for d in DESIGNS}
    if study.most("lhs") < len(varied) + 10:
        message = f"too few samples for {len(varied)} varied parameters"
        checks.error(keys["lhs"], message, f"use at least {len(varied) + 10}")
    runs = study.most("sobol") * study.sobol_width
    if runs > limits.SOBOL_RUNS:
        message = f"needs {runs:,} runs, more than the limit of {limits.SOBOL_RUNS:,}"
        checks.error(keys["sobol"], message, "use fewer samples, groups, or no second order")
    elif size and (study.sobol_blocks * study.sobol_width + study.lhs_runs) / size > limits.CHUNKS:
        message = f"gives more than the limit of {limits.CHUNKS:,} chunks"
        checks.document.error(("chunk_size",), message)
