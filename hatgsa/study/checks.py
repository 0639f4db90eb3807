"""Whether a study's options fit its model."""

import numpy as np

from hatgsa import limits
from hatgsa.errors import shorten, suggest
from hatgsa.reading.document import Document, Key
from hatgsa.sampling.distributions import quantile
from hatgsa.study.study import Study, members_of


def check_study(study: Study, document: Document, at: Key) -> None:
    """Notes each mistake in the config's document; `at` is the study's key in it."""
    checks = _Checks(study, document, at)
    checks.parameters()
    checks.designs()
    checks.time_course()
    checks.sweeps()
    checks.control()


class _Checks:
    def __init__(self, study: Study, document: Document, at: Key) -> None:
        self.study, self.model, self.spec = study, study.model, study.spec
        self.document, self.at = document, at

    def error(self, key: Key, message: str, hint: str = "") -> None:
        if self.document.lines:
            self.document.error(self.at + key, message, hint)
        else:  # a model run on its own
            self.document.problems.append(
                self.model.document.locate(("parameters",), message, hint)
            )

    def known(self, key: Key, names: list[str], choices: list[str], what: str) -> None:
        for name in names:
            if name not in choices:
                self.error(key, f"'{shorten(name)}' is not {what}", suggest(name, choices))

    def parameters(self) -> None:
        if not self.model.varied:
            hint = "give at least one parameter a `range` or a `spread`"
            self.error(("parameters",), "nothing is varied: every parameter is held fixed", hint)
        for name in self.model.varied:
            ends = quantile(self.model.parameters[name], np.array([0.001, 0.999]))
            if not (np.isfinite(ends).all() and ends[0] < ends[1]):
                message = f"the range of '{name}' holds none of its distribution"
                self.error(("parameters", name), message)
        outputs = ["R0", *self.model.outputs]
        self.known(("outputs",), self.spec.outputs or [], outputs, "an output of the model")

    def designs(self) -> None:
        spec, varied, size = self.spec, self.model.varied, self.study.chunk_size
        grouped: set[str] = set()
        for group, members in spec.sobol.groups.items():
            key = ("sobol", "groups", group)
            self.known(key, members, varied, "a varied parameter")
            if not members or len(set(members)) < len(members) or grouped & set(members):
                self.error(key, "a group needs parameters that are each in one group, once")
            if not group.strip() or (group in self.model.parameters and members != [group]):
                self.error(key, "a group needs a name that no parameter has")
            grouped.update(members)
        if spec.lhs.samples < len(varied) + 10:
            message = f"too few samples for {len(varied)} varied parameters"
            self.error(("lhs", "samples"), message, f"use at least {len(varied) + 10}")
        runs = spec.sobol.samples * self.study.sobol_width
        if runs > limits.SOBOL_RUNS:
            message = f"needs {runs:,} runs, more than the limit of {limits.SOBOL_RUNS:,}"
            self.error(
                ("sobol", "samples"), message, "use fewer samples, groups, or no second order"
            )
        elif size and (runs + spec.lhs.samples) / size > limits.CHUNKS:
            message = f"gives more than the limit of {limits.CHUNKS:,} chunks"
            self.document.error(("chunk_size",), message)

    def time_course(self) -> None:
        if course := self.spec.time_course:
            quantities = len(self.model.compartments) + len(self.study.outputs)
            rows = course.points * quantities * len(self.model.varied)
            if rows > limits.TIME_ROWS:
                message = (
                    f"gives tables of {rows:,} rows, more than the limit of {limits.TIME_ROWS:,}"
                )
                self.error(("time_course", "points"), message)

    def sweeps(self) -> None:
        if not (sweeps := self.spec.sweeps):
            return
        parameters = self.model.parameters
        for field in ("parameters", "map", "ranges"):
            self.known(
                ("sweeps", field), list(getattr(sweeps, field)), list(parameters), "a parameter"
            )
        if sweeps.map and not len(sweeps.map) == len(set(sweeps.map)) == 2:
            self.error(("sweeps", "map"), "needs two different parameters")
        for name, parameter in parameters.items():
            if name in sweeps.ranges:
                (low, high), (least, most) = sweeps.ranges[name], parameter.domain
                if low is None or high is None or not least <= low < high <= most:
                    message = f"needs two different numbers in the domain, {least:g} to {most:g}"
                    self.error(("sweeps", "ranges", name), message)
            elif name in (*sweeps.parameters, *sweeps.map) and parameter.low == parameter.high == 0:
                self.error(("sweeps",), f"'{name}' is fixed at 0, so it needs an entry in `ranges`")

    def control(self) -> None:
        if not (control := self.spec.control):
            return
        controls, key = list(self.model.spec.controls), ("control", "strategies")
        for strategy in control.strategies:
            self.known(key, members_of(strategy), controls, "a control of the model")
        if not controls:
            self.error(
                ("control",), "the model has no controls", "add `controls` and `burden` to it"
            )
        elif "none" in controls:
            self.error(("control",), "a control cannot be named 'none', which means no control")
        elif len(controls) > 4 and not control.strategies:
            hint = f"list those to compare, as in `strategies: [{controls[0]}+{controls[1]}]`"
            self.error(("control",), f"{len(controls)} controls have too many combinations", hint)
        elif len(control.strategies) > limits.STRATEGIES:
            self.error(key, f"has more than the limit of {limits.STRATEGIES}")
