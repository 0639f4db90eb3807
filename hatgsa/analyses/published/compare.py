"""What a paper prints, against what its equations give."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd

from hatgsa.algebra.expression import ZERO, substitute
from hatgsa.algebra.program import Program
from hatgsa.algebra.system import Values
from hatgsa.dynamics.baseline import solve_baseline
from hatgsa.dynamics.elasticity import elasticities
from hatgsa.dynamics.engine import Engine
from hatgsa.model.schema import PublishedSpec
from hatgsa.report.phrases import percent

COLUMNS = ["kind", "quantity", "printed", "recomputed", "verdict", "note"]


def published_table(
    engine: Engine, own: Mapping[str, float], samples: Values, r0: np.ndarray
) -> pd.DataFrame:
    """The paper is judged at its `own` values, whatever baseline the engine's model has.

    A printed formula is also compared with `r0` in the runs of `samples`.
    """
    model = engine.model
    if (printed := model.spec.published) is None:
        return pd.DataFrame(columns=COLUMNS)
    parameters = {name: replace(p, value=own[name]) for name, p in model.parameters.items()}
    long_run = model.needs_long_run(printed.values) or any(x in model.rates for x in printed.values)
    same = parameters == model.parameters and (engine.long_run or not long_run)
    paper = engine if same else Engine(replace(model, parameters=parameters), long_run)
    baseline = solve_baseline(paper)
    of_r0 = dict(zip(parameters, elasticities(paper, baseline).values[0], strict=True))
    rows = compare_numbers(printed, baseline.outputs | baseline.state, of_r0)
    if model.published_formula is not None:
        formula = np.r_[_formula(paper, {}, 1), _formula(engine, samples, len(r0))]
        rows.insert(0, compare_formula(formula, np.r_[baseline.outputs["R0"], r0]))
    return pd.DataFrame(rows, columns=COLUMNS)


def _formula(engine: Engine, values: Values, runs: int) -> np.ndarray:
    """The printed formula for R0. A compartment in it means its disease-free size."""
    model = engine.model
    assert model.published_formula is not None
    absent = dict.fromkeys([*model.infected, *model.spec.controls], ZERO)
    formula = Program(substitute([model.published_formula], absent))

    def work(part: Values, count: int) -> np.ndarray:
        state = engine.next_generation.evaluate(part, count).disease_free
        return formula.array({**part, **dict(zip(model.uninfected, state, strict=True))}, count)[0]

    return engine.each(work, values, runs)


def compare_numbers(
    published: PublishedSpec, values: Mapping[str, float], elasticities: Mapping[str, float]
) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for kind, printed, ours in (
        ("value", published.values, values),
        ("elasticity", published.elasticities, elasticities),
    ):
        for name, text in printed.items():
            # Counting a whole host-vector cycle as one generation squares R0.
            squared = 2 * ours[name] if kind == "elasticity" else ours[name] ** 2
            verdict, note = "differs", ""
            if np.isnan(ours[name]):
                verdict = "undefined"
            elif _within_last_digit(text, ours[name]):
                verdict = "agrees"
            elif (kind == "elasticity" or name == "R0") and _within_last_digit(text, squared):
                verdict, note = "squared", "matches R0 squared, which counts a whole cycle"
            elif float(text) * ours[name] < 0:
                note = "opposite sign"
            rows.append((kind, name, text, ours[name], verdict, note))
    for name, sign in published.signs.items():
        value = elasticities[name]
        if np.isnan(value):
            verdict, note = "undefined", ""
        elif np.sign(value) == {"+": 1, "-": -1, "0": 0}[sign]:
            verdict, note = "agrees", ""
        elif value == 0:
            verdict, note = "differs", "no effect on R0"
        else:
            verdict, note = "differs", "has an effect" if sign == "0" else "opposite sign"
        word = {"+": "positive", "-": "negative", "0": "zero"}[sign]
        rows.append(("sign", name, word, value, verdict, note))
    return rows


def _within_last_digit(text: str, value: float) -> bool:
    unit = 10.0 ** int(Decimal(text).as_tuple().exponent)
    # Strictly within, so that a printed 1 does not agree with exactly 0 or 2.
    return abs(float(text) - value) < unit * (1 - 1e-9)


def compare_formula(printed: np.ndarray, ours: np.ndarray) -> tuple[object, ...]:
    """The first entry of each array is the baseline, and the rest are the sampled runs."""
    known = np.isfinite(ours)
    shown, r0 = f"{printed[0]:.9g}" if np.isfinite(printed[0]) else "undefined", ours[0]
    printed, ours = printed[known], ours[known]
    same, squared = (np.isclose(printed, x, rtol=1e-6, atol=0) for x in (ours, ours**2))
    if not known.any():
        verdict, note = "undefined", ""
    elif same.all():
        verdict, note = "agrees", "at the baseline and in every sampled run"
    elif squared.all():
        verdict, note = "squared", "is R0 squared in every run; it crosses 1 at the same point"
    else:
        verdict, note = "differs", f"in {percent(np.mean(~same))} of runs"
        with np.errstate(all="ignore"):
            ratios = (printed / ours)[np.isfinite(printed / ours)]
        if len(ratios):
            note += f", where it is {ratios.min():.4g} to {ratios.max():.4g} times R0"
        if wrong := np.mean((printed > 1) != (ours > 1)):
            note += f"; on the other side of 1 in {percent(wrong)}"
    return "formula", "R0", shown, r0, verdict, note
