"""A check of whether a model's numbers could be those of a real infection."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from hatgsa.model.model import Model
from hatgsa.report.durations import DAYS, duration
from hatgsa.report.phrases import number
from hatgsa.steps.lookup import baseline_r0
from hatgsa.steps.verdict import PASS, SKIP, WARN, Verdict
from hatgsa.tables import Tables

# These limits are empirical, and are wide enough that passing one suggests a mistake in the units.
_HIGHEST_R0 = 100
_HUMAN = re.compile(r"(?<![a-z])(humans?|people|persons?)(?![a-z])", re.IGNORECASE)
_HUMAN_YEARS = 5, 150  # People also leave by moving away or by ageing out of a group.
_FOLD = 100  # This is the ratio between a population's initial and disease-free sizes.


def doubts(model: Model, tables: Tables, r0_name: str) -> Iterator[str]:
    """Yield a clause for each implausible number."""
    if (r0 := baseline_r0(tables)) > _HIGHEST_R0:
        yield f"{r0_name} is {number(r0)}"
    day = DAYS.get(model.clock or "", np.nan)
    for row in tables["populations"].itertuples():
        who = f"the population of `{row.population}`"
        years = row.lifespan * day / 365
        if _is_human(model, row) and (years < _HUMAN_YEARS[0] or years > _HUMAN_YEARS[1]):
            yield f"people (`{row.population}`) live {duration(row.lifespan, model.clock)}"
        hosts = set(row.members.split()) & set(model.infected)
        if hosts and 0 < _FOLD * min(row.start, row.disease_free) < max(
            row.start, row.disease_free
        ):
            yield (
                f"{who} starts at {number(row.start)} but without infection settles at "
                f"{number(row.disease_free)}"
            )
    stays = tables["stays"]
    if len(brief := stays[stays["mean_stay"] * day < DAYS["minute"]]):
        first = brief.loc[brief["mean_stay"].idxmin()]
        yield f"the mean stay in `{first.compartment}` is {duration(first.mean_stay, model.clock)}"


def _is_human(model: Model, population: Any) -> bool:
    """Guess from the user's names for its compartments, and descriptions of its exit rates."""
    entries = (model.spec.parameters[name] for name in population.exits.split())
    words = [population.members, population.exits, *(entry.description or "" for entry in entries)]
    return bool(_HUMAN.search(" ".join(words)))


def plausible(model: Model, tables: Tables, r0_name: str = "R0") -> Verdict:
    if clauses := list(doubts(model, tables, r0_name)):
        remedy = "Check the units, and whether transmission should be divided by the population."
        return (
            WARN,
            f"The model looks unrealistic: at the baseline {'; '.join(clauses[:4])}.",
            remedy,
        )
    if tables["stays"]["mean_stay"].isna().all():
        return SKIP, "The baseline has no mean stays to judge.", ""
    examined = "R0"
    examined += (
        ", the populations or the mean stays"
        if model.clock
        else " or the populations; with a `time_unit`, stays are judged too"
    )
    return PASS, f"Nothing stands out in {examined}.", ""
