"""`hatgsa check`."""

import json
import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from hatgsa.dynamics.baseline import Baseline, check_baseline
from hatgsa.dynamics.elasticity import Elasticities, elasticities
from hatgsa.dynamics.ensemble import Engine
from hatgsa.errors import shorten
from hatgsa.model.build import read_model
from hatgsa.model.model import Model
from hatgsa.model.parameter import Parameter
from hatgsa.report.phrases import counted, number
from hatgsa.study.account import Account
from hatgsa.study.table import apply_table


def check_model(source: str, table: Path | None, as_json: bool) -> None:
    model, reading = read_model(source), None
    if table is not None:
        model, reading = apply_table(model, table)
    engine = Engine(model)
    baseline = check_baseline(engine)
    found = elasticities(engine, baseline)
    if as_json:
        print(json.dumps(_as_json(model, baseline, found), indent=1, allow_nan=False))
    else:
        _show(model, baseline, found, reading)
    for warning in model.document.warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _numbers(pairs: Iterable[tuple[str, float]]) -> dict[str, float | None]:
    return {name: float(value) if math.isfinite(value) else None for name, value in pairs}


def _with_ends(parameter: Parameter) -> dict[str, float | None]:
    low, high = (parameter.low, parameter.high) if parameter.distribution else (math.nan, math.nan)
    return _numbers([("value", parameter.value), ("low", low), ("high", high)])


def _as_json(model: Model, baseline: Baseline, found: Elasticities) -> dict[str, Any]:
    outputs = _numbers(baseline.outputs.items())
    return {
        "R0": outputs.pop("R0"),
        "status": baseline.status,
        "reason": baseline.reason or None,
        **_numbers([("period", baseline.period)]),
        "disease_free": _numbers(baseline.disease_free.items()),
        "equilibrium": _numbers(baseline.state.items()),
        "outputs": outputs,
        "elasticity": {
            output: _numbers(zip(model.parameters, row, strict=True))
            for output, row in zip(baseline.outputs, found.values, strict=True)
        },
        "parameters": {name: _with_ends(p) for name, p in model.parameters.items()},
    }


def _show(model: Model, baseline: Baseline, found: Elasticities, reading: Account | None) -> None:
    console = Console(
        markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 120
    )

    def table(headers: list[str], rows: Iterable[Iterable[str]], left: int = 1) -> None:
        grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        for i, header in enumerate(headers):
            grid.add_column(header, justify="left" if i < left else "right", overflow="fold")
        for row in rows:
            grid.add_row(*row)
        console.print()
        console.print(grid)

    def shown(value: float, digits: int = 6) -> str:
        return number(value, digits) or "undefined"

    def spread(name: str) -> str:
        p = model.parameters[name]
        arguments = "".join(f", {key} {number(x, 4)}" for key, x in p.arguments.items())
        return (
            f"{p.distribution} {number(p.low, 4)} to {number(p.high, 4)}{arguments}"
            if p.distribution
            else "fixed"
        )

    console.print(shorten(model.spec.title or model.document.file, 300), style="bold")
    console.print(
        f"{counted(len(model.compartments), 'compartment')} (infected: "
        f"{', '.join(model.infected)}); {counted(len(model.parameters), 'parameter')}, "
        f"{len(model.varied)} varied"
    )
    if reading:
        console.print(f"\n{reading}", soft_wrap=True)
    console.print("\nCounted as new infections:")
    for text in model.new_infection_texts():
        console.print(f"  {shorten(text, 200)}")
    detail = (
        f", period {shown(baseline.period)}; values are means" if baseline.status == "cycle" else ""
    )
    console.print(f"\nR0 = {shown(baseline.outputs['R0'], 9)}", style="bold")
    console.print(
        f"Long-run state: {baseline.status}{detail}"
        + f" ({baseline.reason})" * bool(baseline.reason)
    )
    states = (
        (name, shown(baseline.disease_free[name]), shown(baseline.state[name]))
        for name in model.compartments
    )
    table(["Compartment", "Disease-free", "Long-run"], states)
    if model.outputs:
        table(
            ["Output", "Long-run"],
            ((name, shown(baseline.outputs[name])) for name in model.outputs),
        )
    ranked = sorted(
        zip(model.parameters, found.values[0], strict=True),
        key=lambda pair: -round(abs(pair[1]), 9),
    )
    table(
        ["Parameter", "Uncertainty", "Baseline", "Elasticity of R0"],
        (
            (name, spread(name), shown(model.parameters[name].value), shown(x, 4))
            for name, x in ranked
        ),
        left=2,
    )
    if not model.varied:
        console.print(
            "\nNothing is varied yet: give a parameter a range or a spread before `hatgsa run`."
        )
