"""A comparison of the results that a paper prints with those that its equations give."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from enum import StrEnum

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
NOT_A_NUMBER = "undefined"  # The column `printed` has this for a formula with no baseline value.


class Claim(StrEnum):
    """The kinds of result that a paper prints, as stored in the column `kind`."""

    FORMULA = "formula"
    VALUE = "value"
    ELASTICITY = "elasticity"
    SIGN = "sign"


class Agreement(StrEnum):
    """How a printed result compares with the recomputed one, as stored in the column `verdict`."""

    AGREES = "agrees"
    SQUARED = "squared"  # It agrees with the square of R0.
    DIFFERS = "differs"
    UNDEFINED = "undefined"


def published_table(
    engine: Engine, paper_values: Mapping[str, float], samples: Values, r0: np.ndarray
) -> pd.DataFrame:
    """Compare the paper's results with those of its equations at `paper_values`.

    Those are the model file's values, which may differ from the baseline of the engine's model. A
    printed formula is also compared with `r0` in the runs of `samples`.
    """
    model = engine.model
    if (printed := model.spec.published) is None:
        return pd.DataFrame(columns=COLUMNS)
    parameters = {
        name: replace(p, value=paper_values[name]) for name, p in model.parameters.items()
    }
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
    """Evaluate the printed formula for R0, with each compartment at its disease-free size."""
    model = engine.model
    assert model.published_formula is not None
    absent = dict.fromkeys([*model.infected, *model.spec.controls], ZERO)
    formula = Program(substitute([model.published_formula], absent))

    def work(part: Values, count: int) -> np.ndarray:
        state = engine.r0_solver.solve(part, count).disease_free
        return formula.array({**part, **dict(zip(model.uninfected, state, strict=True))}, count)[0]

    return engine.each(work, values, runs)


def compare_numbers(
    published: PublishedSpec, values: Mapping[str, float], elasticities: Mapping[str, float]
) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for kind, printed, ours in (
        (Claim.VALUE, published.values, values),
        (Claim.ELASTICITY, published.elasticities, elasticities),
    ):
        for name, text in printed.items():
            # Counting a whole host-vector cycle as one generation squares R0.
            squared = 2 * ours[name] if kind == Claim.ELASTICITY else ours[name] ** 2
            verdict, note = Agreement.DIFFERS, ""
            if np.isnan(ours[name]):
                verdict = Agreement.UNDEFINED
            elif _within_last_digit(text, ours[name]):
                verdict = Agreement.AGREES
            elif (kind == Claim.ELASTICITY or name == "R0") and _within_last_digit(text, squared):
                verdict, note = Agreement.SQUARED, "matches R0 squared, which counts a whole cycle"
            elif float(text) * ours[name] < 0:
                note = "opposite sign"
            rows.append((kind, name, text, ours[name], verdict, note))
    for name, sign in published.signs.items():
        value = elasticities[name]
        if np.isnan(value):
            verdict, note = Agreement.UNDEFINED, ""
        elif np.sign(value) == {"+": 1, "-": -1, "0": 0}[sign]:
            verdict, note = Agreement.AGREES, ""
        elif value == 0:
            verdict, note = Agreement.DIFFERS, "no effect on R0"
        else:
            verdict, note = Agreement.DIFFERS, "has an effect" if sign == "0" else "opposite sign"
        word = {"+": "positive", "-": "negative", "0": "zero"}[sign]
        rows.append((Claim.SIGN, name, word, value, verdict, note))
    return rows


def _within_last_digit(text: str, value: float) -> bool:
    unit = 10.0 ** int(Decimal(text).as_tuple().exponent)
    # The bound is strict, so that a printed 1 does not agree with exactly 0 or 2.
    return abs(float(text) - value) < unit * (1 - 1e-9)


def compare_formula(printed: np.ndarray, ours: np.ndarray) -> tuple[object, ...]:
    """Compare two R0s, each given at the baseline (entry 0) and then in the sampled runs."""
    known = np.isfinite(ours)
    shown, r0 = f"{printed[0]:.9g}" if np.isfinite(printed[0]) else NOT_A_NUMBER, ours[0]
    printed, ours = printed[known], ours[known]
    same, squared = (np.isclose(printed, x, rtol=1e-6, atol=0) for x in (ours, ours**2))
    if not known.any():
        verdict, note = Agreement.UNDEFINED, ""
    elif same.all():
        verdict, note = Agreement.AGREES, "at the baseline and in every sampled run"
    elif squared.all():
        verdict, note = (
            Agreement.SQUARED,
            "is R0 squared in every run; it crosses 1 at the same point",
        )
    else:
        verdict, note = Agreement.DIFFERS, f"in {percent(np.mean(~same))} of runs"
        with np.errstate(all="ignore"):
            ratios = (printed / ours)[np.isfinite(printed / ours)]
        if len(ratios):
            note += f", where it is {ratios.min():.4g} to {ratios.max():.4g} times R0"
        if wrong := np.mean((printed > 1) != (ours > 1)):
            note += f"; on the other side of 1 in {percent(wrong)}"
    return Claim.FORMULA, "R0", shown, r0, verdict, note
