"""The command `hatgsa check`, which solves a model at its baseline and prints the results."""

import json
import math
import sys
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from hatgsa.algebra.levels import condensed, families
from hatgsa.analyses.published.compare import published_table
from hatgsa.dynamics.baseline import Baseline, solve_baseline
from hatgsa.dynamics.censoring import censored_runs
from hatgsa.dynamics.checks.baseline import check_baseline
from hatgsa.dynamics.checks.survey import Survey, survey
from hatgsa.dynamics.elasticity import Elasticities, elasticities
from hatgsa.dynamics.engine import Engine
from hatgsa.errors import InputError, Problem, shorten
from hatgsa.model.build import read_model
from hatgsa.model.model import Model
from hatgsa.model.parameter import Parameter
from hatgsa.model.series_span import spans, warn_of_series_outside_run
from hatgsa.model.spellings import R0_INPUT
from hatgsa.model.wording import timing_of
from hatgsa.reasons import Reason, Status
from hatgsa.report.phrases import counted, number, sentence
from hatgsa.study.tables.account import Account
from hatgsa.study.tables.reader import apply_table

_MOST_LEVELS = 4  # A parameter with more levels than this is shown as one row.


def check_model(source: str, table: Path | None, as_json: bool, as_latex: bool = False) -> None:
    if as_json and as_latex:
        raise InputError(Problem("cannot be combined with --json", "give one", key="--latex"))
    model, account = read_model(source), None
    file_values = {name: parameter.value for name, parameter in model.parameters.items()}
    if table is not None:
        model, account = apply_table(model, table)
        warn_of_series_outside_run(model)
    engine = Engine(model)
    baseline = check_baseline(engine)
    sensitivities = elasticities(engine, baseline)
    if not engine.long_run:
        # No output needs the long run. It is shown, but the model is not judged by it.
        baseline = solve_baseline(engine.with_brief_long_run())
    sample = survey(engine) if model.varied else None
    runs = (sample.samples, sample.r0) if sample else ({}, np.array([baseline.outputs["R0"]]))
    published = published_table(engine, file_values, *runs)
    if as_json:
        facts = _as_json(model, baseline, sensitivities) | _trials_as_json(sample, published)
        print(json.dumps(facts, indent=1, allow_nan=False))
    elif as_latex:
        from hatgsa.commands.check_latex import model_latex

        print(model_latex(engine, baseline), end="")
    else:
        _show(model, baseline, sensitivities, account)
        _show_trials(sample, published)
    if sample and sample.has_problems:
        model.document.warn(
            ("parameters",), sample.describe_problems(), "correct the model or its ranges"
        )
    for warning in model.document.warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _numbers(pairs: Iterable[tuple[str, float]]) -> dict[str, float | None]:
    return {name: float(value) if math.isfinite(value) else None for name, value in pairs}


def _with_ends(parameter: Parameter) -> dict[str, float | None]:
    low, high = (parameter.low, parameter.high) if parameter.distribution else (math.nan, math.nan)
    return _numbers([("value", parameter.value), ("low", low), ("high", high)])


def _as_json(model: Model, baseline: Baseline, sensitivities: Elasticities) -> dict[str, Any]:
    outputs = _numbers(baseline.outputs.items())
    return {
        "R0": outputs.pop("R0"),
        "R0_at_start": baseline.at_start,
        **_numbers([("R_start", baseline.r_start), ("growth_rate", baseline.growth_rate)]),
        "R0_periodic": baseline.periodic,
        **_numbers([("R0_averaged", baseline.averaged_r0)]),
        "status": baseline.status,
        "reason": baseline.reason_text or None,
        **_numbers([("period", baseline.period)]),
        "disease_free": _numbers(baseline.disease_free.items()),
        "equilibrium": _numbers(baseline.state.items()),
        "outputs": outputs,
        "censored": _censored(model, baseline),
        "elasticity": {
            output: _numbers(zip(model.parameters, row, strict=True))
            for output, row in zip(baseline.outputs, sensitivities.values, strict=True)
        },
        "parameters": {name: _with_ends(p) for name, p in model.parameters.items()},
        "series": {
            name: _numbers(asdict(span).items()) | {"points": span.points}
            for name, span in spans(model).items()
        },
    }


def _censored(model: Model, baseline: Baseline) -> list[str]:
    censored = censored_runs(model, model.baseline, lambda name: np.array([baseline.outputs[name]]))
    return [name for name, runs in censored.items() if runs[0]]


def _by_text(counts: Mapping[Reason, int]) -> dict[str, int]:
    return {str(reason): runs for reason, runs in counts.items()}


def _trials_as_json(sample: Survey | None, published: pd.DataFrame) -> dict[str, Any]:
    tried = sample and {
        "runs": sample.runs,
        "failed": _by_text(sample.failures),
        "without_R0": _by_text(sample.without_r0),
        "negative_flows": _by_text(sample.negative_flows),
    }
    return {
        "sample": tried,
        "published": json.loads(published.to_json(orient="records", double_precision=15)),
    }


def _console() -> Console:
    width = None if sys.stdout.isatty() else 120
    return Console(markup=False, emoji=False, highlight=False, width=width)


def _table(headers: list[str], rows: Iterable[Iterable[str]], left: int = 1) -> None:
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for i, header in enumerate(headers):
        grid.add_column(header, justify="left" if i < left else "right", overflow="fold")
    for row in rows:
        grid.add_row(*row)
    _console().print()
    _console().print(grid)


def _show_trials(sample: Survey | None, published: pd.DataFrame) -> None:
    if len(published):
        rows = (
            (
                x.quantity,
                x.kind,
                x.printed,
                number(x.recomputed, 6),
                "; ".join(filter(None, (x.verdict, x.note))),
            )
            for x in published.itertuples()
        )
        _table(["Published", "Kind", "Printed", "Recomputed", "Verdict"], rows, left=5)
    if sample:
        text = f"of {sample.runs} runs sampled from the ranges, none fails"
        if sample.has_problems:
            text = sample.describe_problems()
        _console().print(f"\n{sentence(text)}.")


def _show_r0(model: Model, baseline: Baseline) -> None:
    console, r0 = _console(), number(baseline.outputs["R0"], 9) or "undefined"
    if not model.infected:
        console.print("\nNo compartment is listed as `infected`, so there is no R0.")
        return
    console.print("\nCounted as new infections:")
    for text in model.new_infection_texts():
        console.print(f"  {shorten(text, 200)}")
    asides = []
    if baseline.periodic:
        asides.append("periodic")
    if model.changes_regime:
        asides.append("just before time 0")
    aside = f" ({', '.join(asides)})" if asides else ""
    name = "R0 at the start" if baseline.at_start else "R0"
    console.print(f"\n{name} = {r0}{aside}", style="bold")
    if math.isfinite((averaged := baseline.averaged_r0) + baseline.outputs["R0"]):
        misleads = (averaged > 1) != (baseline.outputs["R0"] > 1)
        other = ", on the other side of 1" if misleads else ""
        console.print(
            f"With the rates averaged over the period it would be {number(averaged, 9)}{other}"
        )
    if R0_INPUT in model.parameters:
        console.print(
            f"{R0_INPUT} = {number(model.parameters[R0_INPUT].value, 9)} (the parameter that the "
            "file calls R0)"
        )
    if baseline.starts_otherwise:
        start = "grows" if baseline.r_start > 1 else "does not grow"
        console.print(
            f"R_start = {number(baseline.r_start, 9)}: from the initial values, infection {start} "
            "at first"
        )


def _shown(value: float, digits: int = 6) -> str:
    return number(value, digits) or "undefined"


def _distribution(parameter: Parameter) -> str:
    if not parameter.distribution:
        return "fixed"
    arguments = "".join(f", {key} {number(x, 4)}" for key, x in parameter.arguments.items())
    ends = f"{number(parameter.low, 4)} to {number(parameter.high, 4)}"
    return f"{parameter.distribution} {ends}{arguments}"


def _show(
    model: Model, baseline: Baseline, sensitivities: Elasticities, account: Account | None
) -> None:
    console = _console()

    infected = ", ".join(condensed(model.infected, model.compartments)) or "none"
    console.print(shorten(model.spec.title or model.document.file, 300), style="bold")
    console.print(
        f"{counted(len(model.compartments), 'compartment')} (infected: "
        f"{infected}); {counted(len(model.parameters), 'parameter')}, "
        f"{len(model.varied)} varied"
    )
    if model.dead_ends:
        dead_ends = [name for name in model.compartments if name in model.dead_ends]
        listed = ", ".join(condensed(dead_ends, model.compartments))
        console.print(f"Listed as infected, but never transmitting and so left out of R0: {listed}")
    for text in timing_of(model):
        console.print(shorten(text.replace("`", "'"), 200))
    if account:
        console.print(f"\n{account}", soft_wrap=True)
    _show_r0(model, baseline)
    detail = (
        f", period {_shown(baseline.period)}; values are means"
        if math.isfinite(baseline.period) or baseline.status is Status.CYCLE
        else ""
    )
    console.print(
        f"Long-run state: {baseline.status}{detail}"
        + (f" ({baseline.reason_text})" if baseline.reason_text else "")
    )
    states = (
        (name, _shown(baseline.disease_free[name]), _shown(baseline.state[name]))
        for name in model.compartments
    )
    headers = ["Compartment", "For R0" if baseline.at_start else "Disease-free", "Long-run"]
    step = 1 if model.infected else 2
    _table(headers[::step], (row[::step] for row in states))
    if long_run_outputs := [name for name in model.outputs if not model.is_timed(name)]:
        _table(
            ["Output", "Long-run"],
            ((name, _shown(baseline.outputs[name])) for name in long_run_outputs),
        )
    if model.measures:
        texts, censored = model.spec.formulas("outputs"), _censored(model, baseline)
        timed = (
            (
                name,
                shorten(texts[name]),
                _shown(baseline.outputs[name]) + (" (censored)" if name in censored else ""),
            )
            for name in filter(model.is_timed, model.outputs)
        )
        _table(["Timed output", "Meaning", "Value"], timed, left=2)
    _show_parameters(model, sensitivities)


def _show_parameters(model: Model, sensitivities: Elasticities) -> None:
    """Print the parameters in order of the size of their elasticities of R0."""
    of_r0, rows = dict(zip(model.parameters, sensitivities.values[0], strict=True)), []
    for stem, levels in families(model.parameters).items():
        for group in [levels] if len(levels) > _MOST_LEVELS else [[name] for name in levels]:
            distributions = {_distribution(model.parameters[name]) for name in group}
            values = [model.parameters[name].value for name in group]
            rows.append(
                (
                    group[0] if len(group) == 1 else f"{stem}, {len(group)} levels (summed)",
                    distributions.pop() if len(distributions) == 1 else "by level",
                    " to ".join(map(_shown, sorted({min(values), max(values)}))),
                    sum(of_r0[name] for name in group),
                )
            )
    rows.sort(key=lambda row: -round(abs(row[3]), 9))
    count = 4 if model.infected else 3
    headers = ["Parameter", "Uncertainty", "Baseline", "Elasticity of R0"]
    _table(headers[:count], ((*row[:3], _shown(row[3], 4))[:count] for row in rows), left=2)
    if not model.varied:
        _console().print(
            "\nNothing is varied yet: give a parameter a range or a spread before `hatgsa run`."
        )
