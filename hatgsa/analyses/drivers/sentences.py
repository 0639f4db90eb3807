"""Sentences on the drivers that both the findings and the section use."""

from typing import Any

import pandas as pd

from hatgsa.analyses.baseline.causes import SurpriseCause
from hatgsa.analyses.drivers.opposed import Basis
from hatgsa.indices.ranking import leaders
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import change, number


def why_so_large(row: Any, words: Glossary) -> str:
    """Return a clause that starts with 'because' for a row of `surprises`, or '' if it has none."""
    subject = f"the population of `{row.subject}`"
    if row.cause == SurpriseCause.EXTINCTION:
        return (
            f"because {subject} is close to dying out, which it does with "
            f"{words.name(row.parameter)} {change(row.amount)}"
        )
    if row.cause == SurpriseCause.SIZE:
        return f"because the size of {subject} has an elasticity of {number(row.amount)}"
    if row.cause == SurpriseCause.DEFINITION:
        return f"because it acts through `{row.subject}`, which has one of {number(row.amount)}"
    return ""


def opposite_ways(row: Any, words: Glossary) -> str:
    """Describe a row of `opposed`, giving the effect on R0 first."""
    sides = [("raises", row.raises.split()), ("lowers", row.lowers.split())]
    (verb, first), (other, second) = sides[:: -1 if "R0" in sides[1][1] else 1]
    where = "At the baseline" if row.basis == Basis.ELASTICITY else "Across the ranges"
    return (
        f"{where}, an increase in {words.name(row.parameter)} {verb} "
        f"{words.r0 if 'R0' in first else words.names(first, 3)} "
        f"but {words.when(*second)}{other} {words.names(second, 3)}."
    )


def which_to_trust(output: str, logged: pd.DataFrame, words: Glossary) -> str:
    """Warn of a heavy tail, given one output's rows of `sobol_log`."""
    return (
        f"The distribution of {words.name(output)} has a heavy tail: 1% of runs hold "
        f"{logged['tail'].iloc[0]:.0%} of its variance, "
        "so its own Sobol indices describe those few. To rank the parameters, trust the indices "
        f"of its logarithm, which put {words.names(leaders(logged, 'ST'), 3)} first."
    )
